//! The options of `decode` that choose a post filter.

use ruvvc_decoder::{PostFilter as Filter, PostFilterDomain, Settings};

use crate::options::one_of;

const FILTERS: &[(&str, Filter)] =
    &[("off", Filter::Off), ("bilateral", Filter::Bilateral), ("hadamard", Filter::Hadamard)];
const DOMAINS: &[(&str, PostFilterDomain)] =
    &[("original", PostFilterDomain::Original), ("mapped", PostFilterDomain::Mapped)];

#[derive(clap::Args)]
#[command(next_help_heading = "Post filters")]
pub struct PostFilter {
    /// Denoise the luma of the output. References and hashes are not affected
    #[arg(long, value_name = "FILTER", default_value = "off", value_parser = one_of(FILTERS), hide_short_help = true)]
    post_filter: Filter,
    /// Whether reshaped slices are filtered as they are shown, or as they are coded
    #[arg(long, value_name = "DOMAIN", default_value = "original", value_parser = one_of(DOMAINS))]
    #[arg(requires = "post_filter", hide_short_help = true)]
    post_filter_domain: PostFilterDomain,
}

impl PostFilter {
    pub fn apply(&self, settings: &mut Settings) {
        settings.post_filter = self.post_filter;
        settings.post_filter_domain = self.post_filter_domain;
    }
}
