//! The parameter sets received so far. All layers share one space of IDs.

use std::sync::Arc;

use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::scaling::ScalingMatrices;
use ruvvc_common::syntax::{AlfFilters, Aps, ApsData, LmcsData, PictureLayout, Pps, Sps, Vps};

use super::Fault;
use crate::{DamageKind, Limit, Settings};

/// No parameter set that is accepted is larger, and up to 80 are kept as they came.
const MAX_SIZE: usize = 1 << 20;

/// ALF APSs, by ID.
pub type AlfSets = [Option<Arc<AlfFilters>>; 8];

/// The parameter sets of a picture.
#[derive(Clone)]
pub struct ActiveSets {
    /// A stream of one layer needs none.
    pub vps: Option<Arc<Vps>>,
    pub sps: Arc<Sps>,
    pub pps: Arc<Pps>,
    pub layout: Arc<PictureLayout>,
}

struct StoredPps {
    rbsp: Vec<u8>,
    sps_id: usize,
    /// The PPS as read with the SPS that it was last used with.
    parsed: Option<ActiveSets>,
}

struct StoredLmcs {
    data: LmcsData,
    /// The model at the bit depth that it was last used with.
    model: Option<Arc<LmcsModel>>,
}

pub struct ParameterSets {
    video: [Option<Arc<Vps>>; 16],
    sequence: [Option<(Vec<u8>, Arc<Sps>)>; 16],
    picture: [Option<StoredPps>; 64],
    pub alf: AlfSets,
    lmcs: [Option<StoredLmcs>; 4],
    scaling: [Option<Arc<ScalingMatrices>>; 8],
}

impl Default for ParameterSets {
    fn default() -> Self {
        Self {
            video: Default::default(),
            sequence: Default::default(),
            picture: [const { None }; 64],
            alf: Default::default(),
            lmcs: Default::default(),
            scaling: Default::default(),
        }
    }
}

pub fn missing(what: &str, id: impl std::fmt::Display) -> Fault {
    Fault::Damage(DamageKind::MissingHeader, format!("{what} {id} is missing"))
}

impl ParameterSets {
    pub fn add_vps(&mut self, rbsp: &[u8]) -> Result<(), Fault> {
        let vps = Vps::read(rbsp).map_err(Fault::within("VPS"))?;
        let id = vps.vps_video_parameter_set_id as usize;
        self.video[id] = Some(Arc::new(vps));
        Ok(())
    }

    pub fn add_sps(&mut self, rbsp: Vec<u8>) -> Result<(), Fault> {
        // A repeat keeps its identity, so that what was derived from it stays.
        if !self.sequence.iter().flatten().any(|(known, _)| *known == rbsp) {
            let sps = Sps::read(&rbsp).map_err(Fault::within("SPS"))?;
            let id = sps.sps_seq_parameter_set_id as usize;
            self.sequence[id] = Some((bounded(rbsp), Arc::new(sps)));
        }
        Ok(())
    }

    pub fn add_pps(&mut self, rbsp: Vec<u8>) -> Result<(), Fault> {
        let (id, sps_id) = Pps::peek_ids(&rbsp).map_err(Fault::within("PPS"))?;
        let slot = &mut self.picture[id as usize];
        if slot.as_ref().is_none_or(|known| known.rbsp != rbsp) {
            *slot = Some(StoredPps { rbsp: bounded(rbsp), sps_id: sps_id as usize, parsed: None });
        }
        Ok(())
    }

    /// Stores an APS. For one of ALF, it also gives the ID and the filters.
    pub fn add_aps(&mut self, rbsp: &[u8]) -> Result<Option<(usize, Arc<AlfFilters>)>, Fault> {
        let aps = Aps::read(rbsp).map_err(Fault::within("APS"))?;
        let id = aps.aps_adaptation_parameter_set_id as usize;
        match aps.data {
            ApsData::Alf(data) => return Ok(Some((id, self.alf[id].insert(Arc::new(data.filters())).clone()))),
            ApsData::Lmcs(data) => self.lmcs[id] = Some(StoredLmcs { data, model: None }),
            ApsData::ScalingList(data) => self.scaling[id] = Some(Arc::new(ScalingMatrices::new(&data))),
            ApsData::Reserved(_) => {}
        }
        Ok(None)
    }

    /// Gathers what a PPS refers to. A picture that is too large is refused before anything of its size is made.
    pub fn activate(&mut self, pps_id: u32, settings: &Settings) -> Result<ActiveSets, Fault> {
        let stored = self.picture[pps_id as usize].as_mut().ok_or_else(|| missing("PPS", pps_id))?;
        let (_, sps) = self.sequence[stored.sps_id].as_ref().ok_or_else(|| missing("SPS", stored.sps_id))?;
        let vps = self.video[sps.sps_video_parameter_set_id as usize].clone();
        if let Some(parsed) = stored.parsed.as_ref().filter(|parsed| Arc::ptr_eq(&parsed.sps, sps)) {
            return Ok(ActiveSets { vps, ..parsed.clone() });
        }
        // The PPS comes first because it repeats the size: if they disagree, that is damage and no reason to stop.
        let pps = Pps::read(&stored.rbsp, sps).map_err(Fault::within("PPS"))?;
        if pps.size().map(u64::from).iter().product::<u64>() > settings.max_picture_size {
            return Err(Fault::past(Limit::PictureSize, settings.max_picture_size));
        }
        let layout = Arc::new(PictureLayout::new(sps, &pps).map_err(Fault::within("PPS"))?);
        Ok(stored.parsed.insert(ActiveSets { vps, sps: sps.clone(), pps: Arc::new(pps), layout }).clone())
    }

    pub fn lmcs_model(&mut self, id: u32, bit_depth: u32) -> Result<Arc<LmcsModel>, Fault> {
        let curve = self.lmcs[id as usize].as_mut().ok_or_else(|| missing("LMCS APS", id))?;
        if let Some(model) = curve.model.as_ref().filter(|model| model.forward.bit_depth == bit_depth) {
            return Ok(model.clone());
        }
        let model = LmcsModel::new(&curve.data, bit_depth)
            .map_err(|error| Fault::Damage(DamageKind::BadHeader, format!("bad LMCS APS {id}: {error}")))?;
        Ok(curve.model.insert(Arc::new(model)).clone())
    }

    pub fn scaling(&self, id: u32) -> Result<Arc<ScalingMatrices>, Fault> {
        self.scaling[id as usize].clone().ok_or_else(|| missing("scaling list APS", id))
    }
}

fn bounded(rbsp: Vec<u8>) -> Vec<u8> {
    if rbsp.len() > MAX_SIZE { rbsp[..MAX_SIZE].to_vec() } else { rbsp }
}
