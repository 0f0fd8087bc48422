//! The ALF APSs that a decoder holds, and which of them a picture may use.

use ruvvc_common::syntax::AlfData;

use crate::picture::ApsScope;

#[derive(Clone)]
struct Entry {
    data: AlfData,
    aps_scope: ApsScope,
    /// The number of the picture that sent it.
    sent: u64,
}

/// By APS id.
#[derive(Clone, Default)]
pub struct ApsHistory {
    entries: [Option<Entry>; 8],
    pictures: u64,
}

impl ApsHistory {
    /// Moves on to a picture, and gives the id for any APS of its own: a free one, else the oldest that lower layers
    /// cannot use, else the oldest.
    pub(super) fn begin(&mut self, picture: ApsScope) -> u32 {
        self.pictures += 1;
        for entry in &mut self.entries {
            entry.take_if(|entry| picture.forgets(entry.aps_scope));
        }
        let worth = |entry: &Entry| (entry.aps_scope.temporal_id < picture.temporal_id, entry.sent);
        (0..).zip(&self.entries).min_by_key(|(_, entry)| entry.as_ref().map(worth)).map_or(0, |(id, _)| id)
    }

    pub(super) fn usable(&self, picture: ApsScope) -> impl Iterator<Item = (u32, &AlfData)> {
        let entries = (0..).zip(&self.entries).filter_map(|(id, entry)| Some((id, entry.as_ref()?)));
        entries
            .filter(move |(_, entry)| entry.aps_scope.temporal_id <= picture.temporal_id)
            .map(|(id, entry)| (id, &entry.data))
    }

    pub(super) fn store(&mut self, id: u32, data: AlfData, aps_scope: ApsScope) {
        self.entries[id as usize] = Some(Entry { data, aps_scope, sent: self.pictures });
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
            let id = history.begin(picture);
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
