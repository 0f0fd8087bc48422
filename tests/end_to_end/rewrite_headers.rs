//! Parsing and rewriting every header of other encoders' streams gives back the same bytes.

use std::collections::HashMap;
use std::path::Path;

use ruvvc_common::syntax::*;

use crate::shared;
use crate::support::is_selected;

#[derive(Default)]
struct Rewriter {
    sequence_sets: HashMap<u32, Sps>,
    picture_sets: HashMap<u32, Vec<u8>>,
    picture: Option<(Sps, Pps, PictureLayout, PictureHeader)>,
}

impl Rewriter {
    fn open_picture(&mut self, rbsp: &[u8], in_slice: bool) -> Result<Vec<u8>, SyntaxError> {
        let coded = &self.picture_sets[&PictureHeader::peek(rbsp, in_slice)?.ph_pic_parameter_set_id];
        let sps = self.sequence_sets[&Pps::peek_ids(coded)?.1].clone();
        let pps = Pps::read(coded, &sps)?;
        assert_eq!(&pps.clone().write(&sps)?, coded);
        let layout = PictureLayout::new(&sps, &pps)?;
        let mut header = PictureHeader::read(rbsp, in_slice, &sps, &pps)?;
        let written = header.write(&sps, &pps);
        self.picture = Some((sps, pps, layout, header));
        written
    }

    fn rewrite(&mut self, nal_unit_type: NalUnitType, rbsp: &[u8]) -> Result<Vec<u8>, SyntaxError> {
        match nal_unit_type {
            NalUnitType::OPI => Opi::read(rbsp)?.write(),
            NalUnitType::DCI => Dci::read(rbsp)?.write(),
            NalUnitType::VPS => Vps::read(rbsp)?.write(),
            NalUnitType::AUD => Aud::read(rbsp)?.write(),
            NalUnitType::PREFIX_APS | NalUnitType::SUFFIX_APS => Aps::read(rbsp)?.write(),
            NalUnitType::PH => self.open_picture(rbsp, false),
            NalUnitType::SPS => {
                let mut sps = Sps::read(rbsp)?;
                self.sequence_sets.insert(sps.sps_seq_parameter_set_id, sps.clone());
                sps.write()
            }
            NalUnitType::PPS => {
                // It is rewritten when a picture uses it, as it depends on the SPS of that time.
                self.picture_sets.insert(Pps::peek_ids(rbsp)?.0, rbsp.to_vec());
                Ok(rbsp.to_vec())
            }
            NalUnitType::PREFIX_SEI | NalUnitType::SUFFIX_SEI => {
                let messages: Vec<SeiMessage> = SeiMessage::read_all(rbsp).collect::<Result<_, _>>()?;
                for &SeiMessage { payload_type, payload } in &messages {
                    match payload_type {
                        PictureHash::PAYLOAD_TYPE => assert_eq!(PictureHash::read(payload)?.write()?, payload),
                        FrameFieldInfo::PAYLOAD_TYPE => assert_eq!(FrameFieldInfo::read(payload)?.write()?, payload),
                        _ => {}
                    }
                }
                Ok(SeiMessage::write_all(&messages))
            }
            _ if nal_unit_type.is_slice() => {
                if PictureHeader::is_in_slice(rbsp) {
                    self.open_picture(rbsp, true)?;
                }
                let (sps, pps, layout, picture_header) = self.picture.as_ref().unwrap();
                let context = SliceContext { nal_unit_type, sps, pps, layout, picture_header };
                let mut header = SliceHeader::read(rbsp, context)?;
                let data = &rbsp[header.data_offset..];
                Ok([&header.write(context)?, data].concat())
            }
            _ => Ok(rbsp.to_vec()),
        }
    }
}

fn rewrite_stream(path: &Path) -> Result<(), String> {
    let mut splitter = NalSplitter::new(usize::MAX);
    let mut rewriter = Rewriter::default();
    splitter.push(&std::fs::read(path).unwrap());
    splitter.finish();
    while let Some(unit) = splitter.pop() {
        let RawNal { offset, bytes } = unit.unwrap();
        let header = NalHeader::read(bytes).unwrap();
        let fail = |why: &dyn std::fmt::Display| format!("{}, {header:?} at {offset}: {why}", path.display());
        let rbsp = rewriter.rewrite(header.nal_unit_type, &unescape(&bytes[2..])).map_err(|error| fail(&error))?;
        let mut rewritten = Vec::new();
        append_nal_unit(&mut rewritten, header, &rbsp, false);
        if rewritten[3..] != *bytes {
            return Err(fail(&"the bytes differ"));
        }
    }
    Ok(())
}

#[test]
fn every_header_is_rewritten_to_the_same_bytes() {
    let streams =
        shared::all_streams().into_iter().filter(|stream| !stream.is_transport_stream() && is_selected(&stream.name));
    let failures: Vec<String> = streams.filter_map(|stream| rewrite_stream(&stream.path).err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
