//! Times each kernel at each available CPU level. To run some: `cargo bench --bench kernels -- distortion/sad`.

mod distortion;
mod inter;
mod timing;

fn main() {
    let mut criterion = timing::criterion();
    distortion::bench(&mut criterion);
    inter::bench(&mut criterion);
    criterion.final_summary();
}
