//! Picture order counts: a picture's own, and those that its reference lists name.

use crate::syntax::{ListEntry, PictureHeader, Sps};

/// The POC nearest to `previous` that has the given low bits. Half a cycle away, it is the later one.
pub fn nearest_poc(lsb: u32, lsb_bits: u32, previous: i32) -> i32 {
    let cycle = 1 << lsb_bits;
    let ahead = (lsb as i32).wrapping_sub(previous) & (cycle - 1);
    previous.wrapping_add(if ahead > cycle / 2 { ahead - cycle } else { ahead })
}

/// `PicOrderCntVal`. `previous` is the POC of `prevTid0Pic`, or none for a picture that starts a sequence.
pub fn picture_poc(header: &PictureHeader, sps: &Sps, previous: Option<i32>) -> i32 {
    let lsb = header.ph_pic_order_cnt_lsb;
    let bits = sps.poc_lsb_bits();
    match previous {
        Some(previous) if !header.ph_poc_msb_cycle_present_flag => nearest_poc(lsb, bits, previous),
        _ => (header.ph_poc_msb_cycle_val << bits | lsb) as i32,
    }
}

/// The picture that a list entry names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NamedPicture {
    ShortTerm(i32),
    LongTerm(i32),
    /// A long-term picture known only by the low bits of its POC.
    LongTermLsb(i32),
    /// A picture of another layer, by `ilrp_idx`.
    InterLayer(u32),
}

/// What each entry of a list names, for a picture at `poc`.
pub fn resolve_list(entries: &[ListEntry], poc: i32, lsb_bits: u32) -> impl Iterator<Item = NamedPicture> {
    let mut short_term = poc;
    let mut msb = poc >> lsb_bits << lsb_bits;
    entries.iter().map(move |&entry| match entry {
        ListEntry::ShortTerm { step } => {
            short_term = short_term.wrapping_add(step);
            NamedPicture::ShortTerm(short_term)
        }
        ListEntry::LongTerm { poc_lsb, msb_cycle_step: None } => NamedPicture::LongTermLsb(poc_lsb as i32),
        ListEntry::LongTerm { poc_lsb, msb_cycle_step: Some(step) } => {
            msb = msb.wrapping_sub((step << lsb_bits) as i32);
            NamedPicture::LongTerm(msb | poc_lsb as i32)
        }
        ListEntry::InterLayer { ilrp_idx } => NamedPicture::InterLayer(ilrp_idx),
    })
}

#[cfg(test)]
mod tests {
    use super::NamedPicture::*;
    use super::*;

    #[test]
    fn low_bits_wrap_to_the_nearest_poc() {
        let pocs = [(6, 14), (7, 14), (10, 18), (11, 18), (15, 0)].map(|(lsb, previous)| nearest_poc(lsb, 4, previous));
        assert_eq!(pocs, [22, 7, 26, 11, -1]);
    }

    #[test]
    fn steps_chain_and_cycles_add_up() {
        let short = |step| ListEntry::ShortTerm { step };
        let long = |msb_cycle_step| ListEntry::LongTerm { poc_lsb: 4, msb_cycle_step };
        let entries = [short(-2), long(Some(1)), long(None), long(Some(1)), short(8)];
        let named: Vec<_> = resolve_list(&entries, 42, 4).collect();
        assert_eq!(named, [ShortTerm(40), LongTerm(20), LongTermLsb(4), LongTerm(4), ShortTerm(48)]);
    }
}
