//! Times each kernel at each available CPU level. To run some: `cargo bench --bench kernels -- distortion/sad`.

mod alf;
mod deblock;
mod distortion;
mod inter;
mod intra;
mod lmcs;
mod mctf;
mod post_filter;
mod sao;
mod timing;
mod transform;
mod trellis;

fn main() {
    let mut criterion = timing::criterion();
    distortion::bench(&mut criterion);
    inter::bench(&mut criterion);
    alf::bench(&mut criterion);
    deblock::bench(&mut criterion);
    lmcs::bench(&mut criterion);
    sao::bench(&mut criterion);
    post_filter::bench(&mut criterion);
    mctf::bench(&mut criterion);
    intra::bench(&mut criterion);
    transform::bench(&mut criterion);
    trellis::bench(&mut criterion);
    criterion.final_summary();
}
