//! Building a [`Profile`] as tasks are done.

use std::collections::HashMap;
use std::sync::Arc;

use ruvvc_common::picture::StoredPicture;

use super::task::{PictureContext, Row};
use crate::profile::{Profile, RowRecord};

#[derive(Default)]
pub(super) struct Recorder {
    pub profile: Profile,
    /// The latest picture that was decoded at each address.
    by_address: HashMap<usize, usize>,
    /// For each picture, which earlier one each of its references is.
    references: Vec<Vec<Option<usize>>>,
}

fn address(picture: &Arc<StoredPicture>) -> usize {
    Arc::as_ptr(picture).addr()
}

impl Recorder {
    /// Pictures come in the order of their ids, from 0.
    pub fn add_picture(&mut self, picture: &PictureContext) {
        let references = picture.params.references.iter();
        self.references
            .push(references.map(|reference| self.by_address.get(&address(&reference.picture)).copied()).collect());
        self.by_address.insert(address(&picture.target), self.profile.pictures.len());
        self.profile.pictures.push(vec![RowRecord::default(); picture.params.ctu_rows]);
    }

    /// Takes a row that has been through every stage.
    pub fn add_row(&mut self, id: usize, picture: &PictureContext, row: &Row) {
        let references = &self.references[id];
        let reads = references.iter().zip(&row.needed_stripes).filter(|(_, stripes)| **stripes > 0);
        let collocated = picture.params.slices.iter().find_map(|slice| references[usize::from(slice.collocated?)]);
        self.profile.pictures[id][row.coded.index] = RowRecord {
            times: row.times,
            reads: reads.filter_map(|(&reference, &stripes)| Some((reference?, stripes))).collect(),
            collocated,
        };
    }
}
