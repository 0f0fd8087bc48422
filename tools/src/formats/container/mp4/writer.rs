//! Writes the encoder's packets as the one track of an MP4 file: the samples first, then their index.

use std::collections::{BTreeSet, HashMap};
use std::io::{Seek, SeekFrom, Write};

use anyhow::{Context, Result, anyhow};
use mp4forge::BoxInfo;
use mp4forge::boxes::iso14496_12::{
    Co64, Colr, Ctts, CttsEntry, Dref, Elst, ElstEntry, Ftyp, Hdlr, Mdhd, Mvhd, Pasp, Sbgp, SbgpEntry, Sgpd, Stsc,
    StscEntry, Stsd, Stss, Stsz, Stts, SttsEntry, Tkhd, Url, VisualSampleEntry, Vmhd,
};
use mp4forge::boxes::iso14496_15::VVCDecoderConfiguration;
use mp4forge::codec::MutableBox;
use ruvvc_common::syntax::{NalHeader, NalSplitter, NalUnitType, PictureHeader, Pps, Sps, unescape};
use ruvvc_encoder::{Level, Packet, Tier};

use super::boxes::{build, nest};
use super::{WIDE, lowest_terms, record};
use crate::formats::container::level::SpsIndex;

const SAMPLES_IN_CHUNK: usize = 32;
/// 1.0 in 16.16 fixed point.
const ONE: i32 = 1 << 16;
const IDENTITY: [i32; 9] = [ONE, 0, 0, 0, ONE, 0, 0, 0, 1 << 30];

struct Sample {
    offset: u64,
    size: u64,
    display_index: u64,
    /// For a keyframe, how many pictures later the output is right: 0 for IDR and CRA, more for GDR.
    recovery_distance: Option<u32>,
}

pub struct Writer<W> {
    output: W,
    /// Ticks in a second.
    timescale: u32,
    /// Ticks in a frame.
    frame_ticks: u32,
    samples: Vec<Sample>,
    /// The parameter sets of the first picture.
    first_sets: Vec<(NalUnitType, Vec<u8>)>,
    /// Each different SPS.
    sequences: Vec<Sps>,
    /// The latest SPS, and the RBSP of the latest PPS with each ID.
    sps: Box<Sps>,
    pps_by_id: HashMap<u32, Vec<u8>>,
    sps_index: SpsIndex,
    data_start: u64,
    end: u64,
}

/// The header of the `mdat` box. Its size takes 64 bits, since it is not known at first.
fn data_header(size: u64) -> Vec<u8> {
    BoxInfo::new((*b"mdat").into(), size).with_header_size(16).encode()
}

/// A timescale that is fine enough to seek by, and a frame's duration in it that is small enough to multiply.
fn clock((frames, seconds): (u32, u32)) -> (u32, u32) {
    let (mut timescale, mut ticks) = lowest_terms((frames.into(), seconds.into()));
    while timescale < 10_000 && ticks < 1 << 20 {
        timescale *= 10;
        ticks *= 10;
    }
    while timescale >= 1 << 31 || ticks >= 1 << 24 {
        timescale = timescale.div_ceil(2);
        ticks = ticks.div_ceil(2);
    }
    (timescale as u32, ticks as u32)
}

impl<W: Write + Seek> Writer<W> {
    /// Writes nothing before the first packet.
    pub fn new(mut output: W, frame_rate: (u32, u32)) -> Result<Self> {
        output.rewind().context("an MP4 file cannot go to a pipe")?;
        let (timescale, frame_ticks) = clock(frame_rate);
        Ok(Self {
            output,
            timescale,
            frame_ticks,
            samples: Vec::new(),
            first_sets: Vec::new(),
            sequences: Vec::new(),
            sps: Box::default(),
            pps_by_id: HashMap::new(),
            sps_index: SpsIndex::default(),
            data_start: 0,
            end: 0,
        })
    }

    pub fn add(&mut self, packet: &Packet) -> Result<()> {
        if self.samples.is_empty() {
            let brands = build(&[], |ftyp: &mut Ftyp| {
                ftyp.major_brand = (*b"isom").into();
                ftyp.compatible_brands = [*b"isom", *b"iso2", *b"mp41"].map(Into::into).into();
            })?;
            self.write(&brands)?;
            self.data_start = self.end;
            self.write(&data_header(16))?;
        }
        let offset = self.end;
        let mut recovery_distance = None;
        let mut splitter = NalSplitter::new(u32::MAX as usize);
        splitter.push(packet.data());
        splitter.finish();
        while let Some(unit) = splitter.pop() {
            let unit = unit.map_err(|_| anyhow!("a picture is too large for MP4"))?.bytes;
            self.note_parameter_set(unit)?;
            if packet.is_key() && recovery_distance.is_none() {
                // Where the encoder refreshes gradually, the POC rises by one with each picture.
                recovery_distance = self.picture_header(unit)?.map(|header| header.ph_recovery_poc_cnt);
            }
            self.write(&(unit.len() as u32).to_be_bytes())?;
            self.sps_index.note(self.end, unit);
            self.write(unit)?;
        }
        let display_index = packet.display_index();
        self.samples.push(Sample { offset, size: self.end - offset, display_index, recovery_distance });
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.end += bytes.len() as u64;
        Ok(self.output.write_all(bytes)?)
    }

    fn note_parameter_set(&mut self, unit: &[u8]) -> Result<()> {
        let kind = NalHeader::read(unit)?.nal_unit_type;
        if self.samples.is_empty() && matches!(kind, NalUnitType::VPS | NalUnitType::SPS | NalUnitType::PPS) {
            self.first_sets.push((kind, unit.to_vec()));
        }
        if kind == NalUnitType::SPS {
            *self.sps = Sps::read(&unescape(&unit[NalHeader::SIZE..]))?;
            if !self.sequences.contains(&self.sps) {
                self.sequences.push(Sps::clone(&self.sps));
            }
        } else if kind == NalUnitType::PPS {
            let rbsp = unescape(&unit[NalHeader::SIZE..]);
            self.pps_by_id.insert(Pps::peek_ids(&rbsp)?.0, rbsp);
        }
        Ok(())
    }

    /// The picture header in a NAL unit, if it holds one.
    fn picture_header(&self, unit: &[u8]) -> Result<Option<PictureHeader>> {
        let kind = NalHeader::read(unit)?.nal_unit_type;
        if kind != NalUnitType::PH && !kind.is_slice() {
            return Ok(None);
        }
        let rbsp = unescape(&unit[NalHeader::SIZE..]);
        let pps_id = PictureHeader::peek(&rbsp, kind.is_slice())?.ph_pic_parameter_set_id;
        let pps = Pps::read(self.pps_by_id.get(&pps_id).context("a picture has no PPS")?, &self.sps)?;
        Ok(Some(PictureHeader::read(&rbsp, kind.is_slice(), &self.sps, &pps)?))
    }

    /// Changes the level of the packets so far, and of the index that is to come.
    pub fn amend_level(&mut self, level: Level) -> Result<()> {
        for sps in &mut self.sequences {
            sps.profile_tier_level.general_level_idc = level.general_level_idc().into();
            sps.profile_tier_level.general_tier_flag = level.tier() == Tier::High;
        }
        for (_, unit) in self.first_sets.iter_mut().filter(|(kind, _)| *kind == NalUnitType::SPS) {
            level.write_into(unit.first_chunk_mut().context("an SPS has no level")?);
        }
        Ok(self.sps_index.amend(level, &mut self.output)?)
    }

    /// Writes the index, without which the file cannot be played.
    pub fn finish(mut self) -> Result<W> {
        let movie = self.movie()?;
        self.output.write_all(&movie)?;
        self.output.seek(SeekFrom::Start(self.data_start))?;
        self.output.write_all(&data_header(self.end - self.data_start))?;
        Ok(self.output)
    }

    /// The most frames by which a picture is decoded after its place in display order.
    fn delay(&self) -> u64 {
        (0u64..).zip(&self.samples).map(|(index, sample)| index.saturating_sub(sample.display_index)).max().unwrap_or(0)
    }

    fn movie(&self) -> Result<Vec<u8>> {
        let sps = self.sequences.first().context("the stream has no SPS")?;
        let timescale = self.timescale;
        let duration = self.samples.len() as u64 * u64::from(self.frame_ticks);
        let [width, height] = cropped_size(sps);
        let (across, down) = sps.vui.aspect_ratio().unwrap_or((1, 1));
        let header = build(&[], |mvhd: &mut Mvhd| {
            mvhd.set_version(WIDE);
            mvhd.timescale = timescale;
            mvhd.duration_v1 = duration;
            mvhd.next_track_id = 2;
            mvhd.rate = ONE;
            mvhd.volume = 1 << 8;
            mvhd.matrix = IDENTITY;
        })?;
        let track_header = build(&[], |tkhd: &mut Tkhd| {
            const ENABLED_AND_IN_MOVIE: u32 = 3;
            tkhd.set_version(WIDE);
            tkhd.set_flags(ENABLED_AND_IN_MOVIE);
            tkhd.track_id = 1;
            tkhd.duration_v1 = duration;
            tkhd.matrix = IDENTITY;
            tkhd.width = (f64::from(width << 16) * f64::from(across) / f64::from(down)).round() as u32;
            tkhd.height = height << 16;
        })?;
        // The edit list takes out the delay that the composition offsets add, so that the first frame is shown at time 0.
        let edits = build(&[], |elst: &mut Elst| {
            let media_time_v1 = self.delay() as i64 * i64::from(self.frame_ticks);
            elst.set_version(WIDE);
            elst.entry_count = 1;
            elst.entries = vec![ElstEntry {
                segment_duration_v1: duration,
                media_time_v1,
                media_rate_integer: 1,
                ..<_>::default()
            }];
        })?;
        let media_header = build(&[], |mdhd: &mut Mdhd| {
            mdhd.set_version(WIDE);
            mdhd.timescale = timescale;
            mdhd.duration_v1 = duration;
            mdhd.language = b"und".map(|c| c - 0x60);
        })?;
        let handler =
            build(&[], |hdlr: &mut Hdlr| (hdlr.handler_type, hdlr.name) = ((*b"vide").into(), "Video".into()))?;
        let this_file = build(&[], |url: &mut Url| url.set_flags(1))?;
        let information = [
            build(&[], |vmhd: &mut Vmhd| vmhd.set_flags(1))?,
            nest(*b"dinf", &[build(&[this_file], |dref: &mut Dref| dref.entry_count = 1)?]),
            self.sample_table(sps)?,
        ];
        let media = nest(*b"mdia", &[media_header, handler, nest(*b"minf", &information)]);
        Ok(nest(*b"moov", &[header, nest(*b"trak", &[track_header, nest(*b"edts", &[edits]), media])]))
    }

    fn sample_entry(&self, sps: &Sps) -> Result<Vec<u8>> {
        let rate = f64::from(self.timescale) / f64::from(self.frame_ticks);
        let record = record::write(&self.sequences, &self.first_sets, rate)?;
        let mut children =
            vec![build(&[], |vvcc: &mut VVCDecoderConfiguration| vvcc.decoder_configuration_record = record)?];
        let vui = &sps.vui;
        if vui.vui_colour_description_present_flag {
            children.push(build(&[], |colr: &mut Colr| {
                colr.colour_type = (*b"nclx").into();
                colr.full_range_flag = vui.vui_full_range_flag;
                [colr.colour_primaries, colr.transfer_characteristics, colr.matrix_coefficients] =
                    [vui.vui_colour_primaries, vui.vui_transfer_characteristics, vui.vui_matrix_coeffs]
                        .map(|n| n as u16);
            })?);
        }
        if let Some(ratio) = vui.aspect_ratio() {
            children.push(build(&[], |pasp: &mut Pasp| (pasp.h_spacing, pasp.v_spacing) = ratio)?);
        }
        build(&children, |entry: &mut VisualSampleEntry| {
            // Unlike `vvc1`, it lets the samples hold parameter sets, so that these can change at a keyframe.
            entry.sample_entry.box_type = (*b"vvi1").into();
            entry.sample_entry.data_reference_index = 1;
            [entry.width, entry.height] = cropped_size(sps).map(|side| side as u16);
            (entry.horizresolution, entry.vertresolution) = (72 << 16, 72 << 16);
            entry.frame_count = 1;
            entry.depth = 24;
            entry.pre_defined3 = -1;
        })
    }

    fn sample_table(&self, sps: &Sps) -> Result<Vec<u8>> {
        let samples = &self.samples;
        let delay = self.delay();
        let count = samples.len() as u32;
        let offsets: Vec<u32> = (0..)
            .zip(samples)
            .map(|(index, sample)| (sample.display_index + delay - index) as u32 * self.frame_ticks)
            .collect();
        let chunks: Vec<_> = samples.chunks(SAMPLES_IN_CHUNK).zip(1..).collect();
        let tables = [
            build(&[self.sample_entry(sps)?], |stsd: &mut Stsd| stsd.entry_count = 1)?,
            build(&[], |stts: &mut Stts| {
                stts.entries = vec![SttsEntry { sample_count: count, sample_delta: self.frame_ticks }];
                stts.entry_count = 1;
            })?,
            build(&[], |ctts: &mut Ctts| {
                let entry = |run: &[u32]| CttsEntry {
                    sample_count: run.len() as u32,
                    sample_offset_v0: run[0],
                    ..<_>::default()
                };
                ctts.entries = offsets.chunk_by(u32::eq).map(entry).collect();
                ctts.entry_count = ctts.entries.len() as u32;
            })?,
            build(&[], |stss: &mut Stss| {
                let sync_samples = (1..).zip(samples).filter(|(_, sample)| sample.recovery_distance == Some(0));
                stss.sample_number = sync_samples.map(|(number, _)| number).collect();
                stss.entry_count = stss.sample_number.len() as u32;
            })?,
            build(&[], |stsc: &mut Stsc| {
                let entry = |&(chunk, first_chunk): &(&[Sample], u32)| StscEntry {
                    first_chunk,
                    samples_per_chunk: chunk.len() as u32,
                    sample_description_index: 1,
                };
                stsc.entries = chunks.chunk_by(|a, b| a.0.len() == b.0.len()).map(|run| entry(&run[0])).collect();
                stsc.entry_count = stsc.entries.len() as u32;
            })?,
            build(&[], |stsz: &mut Stsz| {
                stsz.sample_count = count;
                stsz.entry_size = samples.iter().map(|sample| sample.size).collect();
            })?,
            build(&[], |co64: &mut Co64| {
                co64.chunk_offset = chunks.iter().map(|(chunk, _)| chunk[0].offset).collect();
                co64.entry_count = chunks.len() as u32;
            })?,
            self.roll_group()?,
        ];
        Ok(nest(*b"stbl", &tables))
    }

    /// The `sgpd` and `sbgp` boxes that mark GDR pictures as the starts of a recovery, or nothing if there are none.
    fn roll_group(&self) -> Result<Vec<u8>> {
        const ROLL: [u8; 4] = *b"roll";
        // A recovery that is too long for the field is left unmarked.
        let roll = |sample: &Sample| i16::try_from(sample.recovery_distance?).ok().filter(|&distance| distance > 0);
        let distances: Vec<i16> = self.samples.iter().filter_map(roll).collect::<BTreeSet<_>>().into_iter().collect();
        if distances.is_empty() {
            return Ok(Vec::new());
        }
        let entry = |run: &[Sample]| {
            let index = distances.iter().position(|&distance| Some(distance) == roll(&run[0]));
            // Descriptions count from 1, and 0 is no group.
            SbgpEntry { sample_count: run.len() as u32, group_description_index: index.map_or(0, |at| at as u32 + 1) }
        };
        let members = build(&[], |sbgp: &mut Sbgp| {
            sbgp.grouping_type = u32::from_be_bytes(ROLL);
            sbgp.entries = self.samples.chunk_by(|a, b| roll(a) == roll(b)).map(entry).collect();
            sbgp.entry_count = sbgp.entries.len() as u32;
        })?;
        let descriptions = build(&[], |sgpd: &mut Sgpd| {
            sgpd.set_version(1);
            sgpd.grouping_type = ROLL.into();
            sgpd.default_length = size_of::<i16>() as u32;
            sgpd.entry_count = distances.len() as u32;
            sgpd.roll_distances = distances;
        })?;
        Ok([descriptions, members].concat())
    }
}

fn cropped_size(sps: &Sps) -> [u32; 2] {
    let window = sps.sps_conf_win_offsets;
    let shifts = sps.chroma_format().subsampling(1);
    [0, 1].map(|axis| sps.max_size()[axis] - ((window[2 * axis] + window[2 * axis + 1]) << shifts[axis]))
}
