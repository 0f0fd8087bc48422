//! The options for reference lists and marking.

use ruvvc_encoder::{ListForm, ListPlace, Marking};

use crate::options::one_of;

#[derive(clap::Args)]
#[command(next_help_heading = "Reference lists")]
pub struct Lists {
    /// auto puts the lists that recur in the SPS; inline puts none there, and sps all
    #[arg(long, default_value = "auto", hide_short_help = true)]
    #[arg(value_parser = one_of(&[("auto", ListForm::Auto), ("inline", ListForm::Inline), ("sps", ListForm::Sps)]))]
    rpl: ListForm,
    /// The header that holds the lists; auto takes the picture header for several slices that share them
    #[arg(long, value_name = "HEADER", default_value = "auto", hide_short_help = true)]
    #[arg(value_parser = one_of(&[("auto", ListPlace::Auto), ("picture", ListPlace::Picture), ("slice", ListPlace::Slice)]))]
    rpl_in: ListPlace,
    /// Let no inactive entry repeat a picture, and leave list 1 empty without B slices
    #[arg(long, hide_short_help = true)]
    rpl_minimal: bool,
    /// Keep a background, or a scene that may return, as a long-term reference
    #[arg(long, value_name = "WHEN", default_value = "auto", action = clap::ArgAction::Set, hide_short_help = true)]
    #[arg(value_parser = one_of(&[("auto", true), ("off", false)]))]
    long_term: bool,
    /// When long-term entries get an MSB cycle; auto sends one where the LSBs are ambiguous
    #[arg(long, value_name = "WHEN", default_value = "auto", action = clap::ArgAction::Set, hide_short_help = true)]
    #[arg(value_parser = one_of(&[("auto", false), ("always", true)]))]
    lt_msb: bool,
    /// The width of the POC's LSBs, from 4 to 16 [default: the least that is safe]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(4..=16), hide_short_help = true)]
    poc_bits: Option<u32>,
    /// Which pictures stay references; sliding, for low delay, keeps the latest --refs
    #[arg(long, default_value = "adaptive", hide_short_help = true)]
    #[arg(value_parser = one_of(&[("adaptive", Marking::Adaptive), ("sliding", Marking::Sliding)]))]
    marking: Marking,
    /// Short-term references in each list: up to 5 [default: the preset's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=5), hide_short_help = true)]
    refs: Option<u32>,
}

impl Lists {
    pub fn apply(&self, lists: &mut ruvvc_encoder::Lists) {
        lists.form = self.rpl;
        lists.place = self.rpl_in;
        lists.minimal = self.rpl_minimal;
        lists.long_term = self.long_term;
        lists.always_msb = self.lt_msb;
        lists.poc_bits = self.poc_bits;
        lists.marking = self.marking;
        lists.references = self.refs;
    }
}
