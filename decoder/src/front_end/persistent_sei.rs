//! The SEI messages that hold from the picture that they precede until the end of the coded video sequence.

use std::collections::BTreeMap;

use ruvvc_common::syntax::{
    LightLevel, ListHint, MasteringDisplay, OddSize, Payload, ProjectMessage, SeiMessage, SyntaxError, USER_DATA,
};

/// Where one of ruvvc's user-data messages has its version: after the UUID.
const VERSION_BYTE: usize = 16;

/// The latest message of each kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct PersistentSei {
    pub mastering_display: Option<MasteringDisplay>,
    pub light_level: Option<LightLevel>,
    pub odd_size: Option<OddSize>,
    pub list_hint: Option<ListHint>,
}

impl PersistentSei {
    /// Takes the spare column and row off a picture of `size` that is cropped at the left, right, top and bottom.
    pub fn restore_odd_size(&self, size: [u32; 2], [left, right, top, bottom]: [u32; 4]) -> [u32; 4] {
        let OddSize { has_spare_column, has_spare_row } = self.odd_size.unwrap_or_default();
        let spare_column = has_spare_column && size[0] - left - right > 1;
        let spare_row = has_spare_row && size[1] - top - bottom > 1;
        [left, right + u32::from(spare_column), top, bottom + u32::from(spare_row)]
    }
}

#[derive(Default)]
struct LayerSei {
    for_next_picture: PersistentSei,
    in_force: PersistentSei,
}

/// The persistent SEI messages of each layer.
#[derive(Default)]
pub struct SeiStore(BTreeMap<u32, LayerSei>);

impl SeiStore {
    /// Takes any message of a prefix SEI NAL unit.
    pub fn add(&mut self, layer: u32, SeiMessage { payload_type, payload }: SeiMessage) -> Result<(), SyntaxError> {
        let sei = &mut self.0.entry(layer).or_default().for_next_picture;
        match payload_type {
            MasteringDisplay::PAYLOAD_TYPE => sei.mastering_display = Some(MasteringDisplay::read(payload)?),
            LightLevel::PAYLOAD_TYPE => sei.light_level = Some(LightLevel::read(payload)?),
            USER_DATA => {
                sei.odd_size = OddSize::from_payload(payload).transpose()?.or(sei.odd_size);
                // A hint of an unknown version constrains nothing, and so cancels the hint before it.
                if is_hint_of_any_version(payload) {
                    sei.list_hint = Some(ListHint::from_payload(payload).transpose()?.unwrap_or_default());
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// What holds for a layer's next picture.
    pub fn for_picture(&mut self, layer: u32, starts_sequence: bool) -> PersistentSei {
        let LayerSei { for_next_picture, in_force } = self.0.entry(layer).or_default();
        let new = std::mem::take(for_next_picture);
        let old = if starts_sequence { PersistentSei::default() } else { *in_force };
        *in_force = PersistentSei {
            mastering_display: new.mastering_display.or(old.mastering_display),
            light_level: new.light_level.or(old.light_level),
            odd_size: new.odd_size.or(old.odd_size),
            list_hint: new.list_hint.or(old.list_hint),
        };
        *in_force
    }
}

fn is_hint_of_any_version(payload: &[u8]) -> bool {
    let is_like = |own: Vec<u8>| payload.starts_with(&own[..VERSION_BYTE]);
    payload.get(VERSION_BYTE + 1) == Some(&ListHint::KIND) && ListHint::default().to_payload().is_ok_and(is_like)
}
