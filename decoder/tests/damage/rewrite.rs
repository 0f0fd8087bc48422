//! Rewrites a stream's headers: another size, another layout, other tools. The old slice data then reads as noise,
//! which reaches every tool that the headers allow.

use std::collections::HashMap;

use rand::prelude::*;
use ruvvc_common::syntax::*;

use super::edits::Edit;

/// The bytes of slice data that a resized picture gets for each 128x128 samples.
const RESIZED_DATA: std::ops::RangeInclusive<usize> = 150..=900;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Same,
    /// Most pictures become a little larger than a CTU.
    Tiny,
    About([u32; 2]),
}

#[derive(Clone, Copy)]
pub struct Plan {
    pub seed: u64,
    pub size: Size,
    /// The most edits to an SPS. Other headers get fewer.
    pub edits: u32,
    pub pictures: usize,
}

struct Headers {
    sps: Sps,
    pps: Pps,
    layout: PictureLayout,
    picture_header: PictureHeader,
}

impl Headers {
    fn context(&self, nal: NalHeader) -> SliceContext<'_> {
        let Self { sps, pps, layout, picture_header } = self;
        SliceContext { nal_unit_type: nal.nal_unit_type, sps, pps, layout, picture_header }
    }
}

struct Rewriter {
    plan: Plan,
    random: SmallRng,
    /// Parameter sets by type and ID.
    received: HashMap<(NalUnitType, u32), Vec<u8>>,
    sent: HashMap<(NalUnitType, u32), Vec<u8>>,
    /// The old and the new.
    picture: Option<(Headers, Headers)>,
    output: Vec<u8>,
}

/// What cannot be read or written is left out.
pub fn rewrite(stream: &[u8], plan: Plan) -> Vec<u8> {
    let random = SmallRng::seed_from_u64(plan.seed);
    let [received, sent] = Default::default();
    let mut rewriter = Rewriter { plan, random, received, sent, picture: None, output: Vec::new() };
    let mut splitter = NalSplitter::new(usize::MAX);
    splitter.push(stream);
    splitter.finish();
    while let Some(Ok(RawNal { bytes, .. })) = splitter.pop() {
        let Ok(nal) = NalHeader::read(bytes) else { continue };
        let kind = nal.nal_unit_type;
        let rbsp = unescape(&bytes[NalHeader::SIZE..]);
        if kind == NalUnitType::PH || kind.is_slice() && PictureHeader::is_in_slice(&rbsp) {
            let Some(left) = rewriter.plan.pictures.checked_sub(1) else { break };
            rewriter.plan.pictures = left;
            rewriter.picture = rewriter.open_picture(nal, &rbsp);
        }
        rewriter.take(nal, rbsp);
    }
    rewriter.output
}

/// Edits the headers of half of all streams, and resizes some of those.
pub fn vary(stream: &[u8], random: &mut SmallRng) -> Vec<u8> {
    let oblong = Size::About([[8, 400], [40, 264], [392, 8], [272, 40]][random.random_range(0..4)]);
    let size = [oblong, Size::Tiny, Size::Tiny].get(random.random_range(0..10)).copied().unwrap_or(Size::Same);
    let plan = Plan { seed: random.random(), size, edits: 9, pictures: usize::MAX };
    if random.random() { rewrite(stream, plan) } else { stream.to_vec() }
}

impl Rewriter {
    fn take(&mut self, nal: NalHeader, rbsp: Vec<u8>) -> Option<()> {
        match nal.nal_unit_type {
            kind @ NalUnitType::SPS => drop(self.received.insert((kind, u32::from(rbsp.first()? >> 4)), rbsp)),
            kind @ NalUnitType::PPS => drop(self.received.insert((kind, Pps::peek_ids(&rbsp).ok()?.0), rbsp)),
            NalUnitType::PH | NalUnitType::FD => {}
            kind if kind.is_slice() => self.slice(nal, &rbsp)?,
            _ => append_nal_unit(&mut self.output, nal, &rbsp, false),
        }
        Some(())
    }

    fn send_set(&mut self, nal_unit_type: NalUnitType, id: u32, rbsp: Vec<u8>) {
        if self.sent.get(&(nal_unit_type, id)) != Some(&rbsp) {
            append_nal_unit(&mut self.output, NalHeader::new(nal_unit_type, 0), &rbsp, false);
            self.sent.insert((nal_unit_type, id), rbsp);
        }
    }

    fn open_picture(&mut self, nal: NalHeader, rbsp: &[u8]) -> Option<(Headers, Headers)> {
        let in_slice = nal.nal_unit_type.is_slice();
        let pps_id = PictureHeader::peek(rbsp, in_slice).ok()?.ph_pic_parameter_set_id;
        let coded = self.received.get(&(NalUnitType::PPS, pps_id))?;
        let sps = Sps::read(self.received.get(&(NalUnitType::SPS, Pps::peek_ids(coded).ok()?.1))?).ok()?;
        let pps = Pps::read(coded, &sps).ok()?;
        let picture_header = PictureHeader::read(rbsp, in_slice, &sps, &pps).ok()?;
        let old = Headers { layout: PictureLayout::new(&sps, &pps).ok()?, sps, pps, picture_header };

        // The parameter sets come out the same for each picture, but for the odd one that gets its own.
        let Plan { seed, size, edits, .. } = self.plan;
        let mut is_odd = |one_in| edits > 0 && self.random.random_ratio(1, one_in);
        let has_own_sps = is_odd(20);
        let has_own_pps = is_odd(6);
        let seed = seed ^ if has_own_sps { self.random.random() } else { 1 };
        let random = &mut SmallRng::seed_from_u64(seed);
        let mut sps = old.sps.clone();
        let mut pps = old.pps.clone();
        let mut picture_header = old.picture_header.clone();
        sps.write_edited(edits, random, Sps::write)?;
        if size != Size::Same {
            resize_sps(&mut sps, size, random);
        }
        let coded_sps = sps.write().ok()?;
        let random = if has_own_pps { &mut self.random } else { random };
        if size != Size::Same {
            resize_pps(&mut pps, &old.sps, &sps, random);
            picture_header.ph_virtual_boundaries_present_flag = false;
        }
        pps.pps_ref_wraparound_enabled_flag &= pps.clone().write(&sps).is_ok();
        let coded_pps = pps.write_edited(edits / 2 + u32::from(has_own_pps), random, |pps| pps.write(&sps))?;
        let coded = picture_header.write_edited(edits / 3, &mut self.random, |header| header.write(&sps, &pps))?;

        self.send_set(NalUnitType::SPS, sps.sps_seq_parameter_set_id, coded_sps);
        self.send_set(NalUnitType::PPS, pps_id, coded_pps);
        append_nal_unit(&mut self.output, NalHeader { nal_unit_type: NalUnitType::PH, ..nal }, &coded, false);
        Some((old, Headers { layout: PictureLayout::new(&sps, &pps).ok()?, sps, pps, picture_header }))
    }

    fn slice(&mut self, nal: NalHeader, rbsp: &[u8]) -> Option<()> {
        let (old, new) = self.picture.as_ref()?;
        let mut header = SliceHeader::read(rbsp, old.context(nal)).ok()?;
        let data = &rbsp[header.data_offset..];
        header.sh_picture_header_in_slice_header_flag = false;
        let mut write = |mut header: SliceHeader, data: &[u8]| {
            let write = |header: &mut SliceHeader| header.write(new.context(nal));
            let coded = header.write_edited(self.plan.edits / 3, &mut self.random, write)?;
            append_nal_unit(&mut self.output, nal, &[&coded, data].concat(), false);
            Some(())
        };
        if self.plan.size == Size::Same {
            return write(header, data);
        }
        // The first slice stands for all those of the new layout.
        let blocks = (new.pps.size().iter().product::<u32>() as usize >> 14).max(1);
        let length = blocks * data.len().clamp(*RESIZED_DATA.start(), *RESIZED_DATA.end());
        let mut bytes = data.iter().copied().cycle();
        for subpicture in &new.layout.subpictures {
            let count =
                if new.pps.pps_rect_slice_flag { subpicture.slices.len() as u32 } else { new.layout.tile_count() };
            for sh_slice_address in 0..count {
                let sh_subpic_id = subpicture.id;
                let sh_num_tiles_in_slice_minus1 = 0;
                let header =
                    SliceHeader { sh_subpic_id, sh_slice_address, sh_num_tiles_in_slice_minus1, ..header.clone() };
                let share = length / (count as usize * new.layout.subpictures.len());
                write(header, &bytes.by_ref().take(share).chain([0x80]).collect::<Vec<u8>>())?;
            }
        }
        self.picture = None;
        Some(())
    }
}

fn size_unit(sps: &Sps) -> u32 {
    1 << sps.log2_min_cb_size().max(3)
}

fn resize_sps(sps: &mut Sps, size: Size, random: &mut SmallRng) {
    let ctu = 1 << sps.log2_ctu_size();
    let tiny = [48, 24].map(|more| {
        let least = if random.random_ratio(1, 3) { 8 } else { ctu };
        random.random_range(least..=ctu + more)
    });
    let sides = if let Size::About(sides) = size { sides } else { tiny };
    let [width, height] = sides.map(|side| side.next_multiple_of(size_unit(sps)));
    sps.sps_pic_width_max_in_luma_samples = width;
    sps.sps_pic_height_max_in_luma_samples = height;
    sps.sps_conformance_window_flag = false;
    sps.sps_virtual_boundaries_present_flag = false;
    sps.sps_subpic_info_present_flag &= !sps.sps_res_change_in_clvs_allowed_flag;
    sps.sps_subpic_same_size_flag = true;
    sps.sps_independent_subpics_flag = false;
    sps.sps_subpic_id_len_minus1 = 11;
    sps.sps_subpic_id_mapping_explicitly_signalled_flag = false;
    let subpicture = |_| SubpictureEntry {
        sps_subpic_treated_as_pic_flag: random.random(),
        sps_loop_filter_across_subpic_enabled_flag: random.random(),
        ..Default::default()
    };
    sps.subpictures = (0..width.div_ceil(ctu) * height.div_ceil(ctu)).map(subpicture).collect();
}

fn resize_pps(pps: &mut Pps, old_sps: &Sps, sps: &Sps, random: &mut SmallRng) {
    let scaled = |i: usize| (pps.size()[i] * sps.max_size()[i]).div_ceil(old_sps.max_size()[i]);
    [pps.pps_pic_width_in_luma_samples, pps.pps_pic_height_in_luma_samples] =
        [0, 1].map(|i| scaled(i).next_multiple_of(size_unit(sps)));
    pps.pps_conformance_window_flag = false;
    pps.pps_scaling_window_explicit_signalling_flag = false;
    pps.pps_subpic_id_mapping_present_flag = false;
    pps.pps_pic_width_minus_wraparound_offset = 0;
    let has_subpictures = sps.subpictures.len() > 1;
    pps.pps_no_pic_partition_flag &= !has_subpictures && random.random_ratio(3, 4);
    pps.pps_tile_column_width_minus1 = vec![0];
    pps.pps_tile_row_height_minus1 = vec![0];
    pps.pps_rect_slice_flag = has_subpictures;
    pps.pps_single_slice_per_subpic_flag = true;
}
