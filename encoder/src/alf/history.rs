//! The ALF APSs that a decoder holds, and which of them a picture may use.

use ruvvc_common::syntax::AlfData;

/// What decides which APSs a picture can count on: those of pictures that are never dropped without it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    pub temporal_id: u32,
    /// Decoding can start at the picture.
    pub is_key: bool,
    /// It follows a key picture in coding order and precedes it in output order.
    pub is_leading: bool,
}

impl Standing {
    /// Whether, from this picture on, an APS that came with an `earlier` one may be missing.
    pub fn forgets(self, earlier: Self) -> bool {
        self.is_key || (earlier.is_leading && !self.is_leading)
    }
}

#[derive(Clone)]
struct Entry {
    data: AlfData,
    standing: Standing,
    /// The number of the picture that sent it.
    sent: u64,
}

/// By APS id.
#[derive(Clone, Default)]
pub struct History {
    entries: [Option<Entry>; 8],
    pictures: u64,
}

impl History {
    /// Moves on to a picture, and gives the id for any APS of its own: a free one, else the oldest that lower layers
    /// cannot use, else the oldest.
    pub(super) fn begin(&mut self, picture: Standing) -> u32 {
        self.pictures += 1;
        for entry in &mut self.entries {
            entry.take_if(|entry| picture.forgets(entry.standing));
        }
        let worth = |entry: &Entry| (entry.standing.temporal_id < picture.temporal_id, entry.sent);
        (0..).zip(&self.entries).min_by_key(|(_, entry)| entry.as_ref().map(worth)).map_or(0, |(id, _)| id)
    }

    pub(super) fn usable(&self, picture: Standing) -> impl Iterator<Item = (u32, &AlfData)> {
        let entries = (0..).zip(&self.entries).filter_map(|(id, entry)| Some((id, entry.as_ref()?)));
        entries
            .filter(move |(_, entry)| entry.standing.temporal_id <= picture.temporal_id)
            .map(|(id, entry)| (id, &entry.data))
    }

    pub(super) fn store(&mut self, id: u32, data: AlfData, standing: Standing) {
        self.entries[id as usize] = Some(Entry { data, standing, sent: self.pictures });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_never_uses_an_aps_that_could_be_dropped_without_it() {
        let mut history = History::default();
        let mut send = |temporal_id, is_key, is_leading| {
            let picture = Standing { temporal_id, is_key, is_leading };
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
