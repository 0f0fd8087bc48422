//! The NAL units of a picture whose every decision has been made.

use ruvvc_common::cabac::Contexts;
use ruvvc_common::coded_row::Sao;
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::syntax::{
    HashKind, NalHeader, NalUnitType, PictureHash, PictureHeader, START_CODE, SeiMessage, SliceContext, SliceHeader,
    SyntaxError, append_nal_unit, escape,
};
use ruvvc_common::trace;

use super::CodedPicture;
use super::task::{Picture, Row};
use crate::bitstream::CabacWriter;
use crate::bitstream::syntax::{PalettePredictors, SyntaxWriter};
use crate::headers::{IN_RANGE, cabac_zero_words};
use crate::{PictureType, picture};

pub fn write_picture(picture: &Picture, rows: &[Row]) -> CodedPicture {
    let (job, slices) = (&picture.job, &picture.params.slices);
    let (units, trace) = trace::capture(picture.params.poc, || units(picture, rows).expect(IN_RANGE));
    CodedPicture {
        units,
        trace,
        picture_type: if slices.iter().any(SliceParams::is_bi_predictive) {
            PictureType::B
        } else if slices.iter().all(SliceParams::is_intra) {
            PictureType::I
        } else {
            PictureType::P
        },
        qp: slices[0].header.qp,
        squared_error: picture::squared_error(&job.request.input.samples, &job.target.samples, job.shown),
        history: picture.history.clone(),
    }
}

fn units(Picture { params: picture, job, alf_aps, .. }: &Picture, rows: &[Row]) -> Result<Vec<u8>, SyntaxError> {
    let (plan, sps, pps, mut units) = (&job.request.plan, &*picture.sps, &*picture.pps, Vec::new());
    let append = |units: &mut Vec<u8>, kind, rbsp: &[u8]| {
        append_nal_unit(units, NalHeader::new(kind, plan.temporal_id), rbsp, kind == NalUnitType::PREFIX_APS)
    };
    if let Some(mut aps) = alf_aps.clone() {
        append(&mut units, NalUnitType::PREFIX_APS, &aps.write()?);
    }
    let uses_sao = [0, 1].map(|plane| rows.iter().flat_map(|row| &row.filters).any(|ctu| ctu.sao[plane] != Sao::Off));
    let mut picture_header = PictureHeader::clone(&picture.header);
    [picture_header.ph_sao_luma_enabled_flag, picture_header.ph_sao_chroma_enabled_flag] = uses_sao;
    let rbsp = picture_header.write(sps, pps)?;
    if !picture.slices[0].header.sh_picture_header_in_slice_header_flag {
        append(&mut units, NalUnitType::PH, &rbsp);
    }

    let (nal_unit_type, layout) = (plan.nal_unit_type(), &*job.parameter_sets.layout);
    let context = SliceContext { nal_unit_type, sps, pps, layout, picture_header: &picture_header };
    let slices_start = units.len();
    let mut bins = 0;
    for slice in &picture.slices {
        let substreams = slice_data(picture, slice, rows, uses_sao, &mut bins);
        let escaped_size = |bytes: &Vec<u8>| {
            let mut escaped = Vec::new();
            escape(bytes, &mut escaped);
            escaped.len() as u32 - 1
        };
        let offsets: Vec<u32> = substreams[..substreams.len() - 1].iter().map(escaped_size).collect();
        let mut header = SliceHeader {
            sh_sao_luma_used_flag: uses_sao[0],
            sh_sao_chroma_used_flag: uses_sao[1],
            sh_entry_offset_len_minus1: offsets.iter().fold(1, |bits, offset| bits | offset).ilog2(),
            sh_entry_point_offset_minus1: offsets,
            ..slice.header.clone()
        };
        append(&mut units, nal_unit_type, &[header.write(context)?, substreams.concat()].concat());
    }
    let slice_bytes = units.len() - slices_start - START_CODE.len() * picture.slices.len();
    units.extend(cabac_zero_words(picture.format, bins, slice_bytes as u64));

    if job.has_hash {
        let planes = (0..picture.plane_count).map(|plane| job.target.samples.plane(plane));
        let payload = PictureHash::of_planes(HashKind::Md5, planes, picture.format.bit_depth).write()?;
        append(
            &mut units,
            NalUnitType::SUFFIX_SEI,
            &SeiMessage::write_all(&[SeiMessage { payload_type: PictureHash::PAYLOAD_TYPE, payload: &payload }]),
        );
    }
    Ok(units)
}

/// One run of bytes for each tile of a slice or, with wavefronts, for each CTU row of each. Adds their bins
/// to `bins`.
fn slice_data(
    picture: &PictureParams,
    slice: &SliceParams,
    rows: &[Row],
    uses_sao: [bool; 2],
    bins: &mut u64,
) -> Vec<Vec<u8>> {
    let fresh = || (Contexts::new(slice.context_init_type(), slice.header.qp), PalettePredictors::default());
    let has_wavefronts = picture.sps.sps_entropy_coding_sync_enabled_flag;
    let (contexts, mut palettes) = fresh();
    let (mut syntax, mut substreams, mut after_first_of_row) =
        (SyntaxWriter { picture, slice, sink: CabacWriter::new(contexts) }, Vec::new(), None);
    for (written, &address) in slice.header.ctus.iter().enumerate() {
        let (column, index) = picture.ctu_position(address as usize);
        let (Row { searched, filters, filters_above, .. }, availability) =
            (&rows[index], picture.ctu_availability(column, index));
        if written > 0 && !availability.has_left() && (has_wavefronts || !availability.has_above()) {
            let contexts;
            (contexts, palettes) = after_first_of_row.take().filter(|_| availability.has_above()).unwrap_or_else(fresh);
            *bins += syntax.sink.bins_when_finished();
            substreams.push(std::mem::replace(&mut syntax.sink, CabacWriter::new(contexts)).finish());
        }
        let neighbours = [
            availability.has_left().then(|| &filters[column - 1]),
            availability.has_above().then(|| &filters_above[column]),
        ];
        trace::start_ctu(address);
        syntax.sao(&filters[column].sao, neighbours, uses_sao);
        syntax.alf(&filters[column].alf, neighbours);
        searched.write_ctu(&mut syntax, column, &mut palettes);
        if has_wavefronts && !availability.has_left() {
            after_first_of_row = Some((syntax.sink.contexts.clone(), palettes.clone()));
        }
    }
    *bins += syntax.sink.bins_when_finished();
    substreams.push(syntax.sink.finish());
    substreams
}
