//! The ALF APSs that a decoder holds, and which of them a picture may use.

use ruvvc_common::syntax::AlfData;

use crate::picture::ApsScope;

/// The ids that an ALF APS can have.
const ALF_APS_IDS: usize = 8;

#[derive(Clone)]
struct StoredAps {
    data: AlfData,
    /// The scope of the picture that sent it.
    scope: ApsScope,
    /// The number, in coding order, of the picture that sent it.
    picture_number: u64,
}

/// The latest ALF APS with each id.
#[derive(Clone, Default)]
pub struct ApsHistory {
    by_id: [Option<StoredAps>; ALF_APS_IDS],
    /// The number of the current picture, in coding order.
    picture_number: u64,
}

impl ApsHistory {
    /// Advances to the next picture. Returns the id for any APS of its own: a free one, else the oldest that lower
    /// temporal layers cannot use, else the oldest.
    pub(super) fn start_picture(&mut self, picture: ApsScope) -> u32 {
        self.picture_number += 1;
        for slot in &mut self.by_id {
            slot.take_if(|aps| picture.forgets(aps.scope));
        }
        let priority = |aps: &StoredAps| (aps.scope.temporal_id < picture.temporal_id, aps.picture_number);
        (0..).zip(&self.by_id).min_by_key(|(_, slot)| slot.as_ref().map(priority)).map_or(0, |(id, _)| id)
    }

    /// The APSs that a picture may refer to, with their ids: those from its own temporal layer or a lower one.
    pub(super) fn usable(&self, picture: ApsScope) -> impl Iterator<Item = (u32, &AlfData)> {
        let stored = (0..).zip(&self.by_id).filter_map(|(id, slot)| Some((id, slot.as_ref()?)));
        stored.filter(move |(_, aps)| aps.scope.temporal_id <= picture.temporal_id).map(|(id, aps)| (id, &aps.data))
    }

    /// Enters the APS that the current picture sends.
    pub(super) fn store(&mut self, id: u32, data: AlfData, scope: ApsScope) {
        self.by_id[id as usize] = Some(StoredAps { data, scope, picture_number: self.picture_number });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_never_uses_an_aps_that_could_be_dropped_without_it() {
        let mut history = ApsHistory::default();
        let mut send = |temporal_id, is_key, is_leading| {
            let picture = ApsScope { temporal_id, is_key, is_leading };
            let id = history.start_picture(picture);
            let usable: Vec<u32> = history.usable(picture).map(|(id, _)| id).collect();
            history.store(id, AlfData::default(), picture);
            usable
        };
        assert_eq!(send(0, true, false), []);
        assert_eq!(send(2, false, true), [0]);
        assert_eq!(send(1, false, true), [0]);
        assert_eq!(send(2, false, true), [0, 1, 2]);
        assert_eq!(send(3, false, false), [0]);
        assert_eq!(send(0, true, false), []);
    }
}
