//! Tests of the trellis kernel.

use rand::RngExt;

use super::*;
use crate::harness::compare_levels;

const DIAGONAL_SCAN: [u16; 16] = [0, 32, 1, 64, 33, 2, 96, 65, 34, 3, 97, 66, 35, 98, 67, 99];
const FRESH: Paths = Paths { costs: [UNREACHED; 4], all_zero_cost: 0.0 };

#[test]
fn levels_agree() {
    compare_levels("trellis", 600, |level, rng| {
        let largest = i16::MAX >> rng.random_range(0..15);
        let mut rates = [LevelRates::default(); LAST_DIAGONAL + 1];
        rates.fill_with(|| LevelRates { significance: rng.random(), magnitudes: rng.random() });
        let last_position: [u32; 32] = std::array::from_fn(|_| rng.random_range(0..3000));
        let params = BlockParams {
            coefficients: &Aligned(std::array::from_fn(|_| rng.random_range(-largest - 1..=largest))),
            shape: &SubblockScan::new(DIAGONAL_SCAN),
            per_step: rng.random_range(0.02..2.0),
            weight: rng.random_range(100.0..9000.0),
            is_dependent: rng.random(),
            rates: &rates,
            last_magnitude: &rng.random(),
            last_position: [&last_position; 2],
        };
        let mut paths = FRESH;
        [(132, rng.random_range(1..=16)), (4, 16), (0, 16)].map(|(origin, length)| {
            // Only the last column and row have a neighbour to spare in another sub-block.
            let templates =
                DIAGONAL_SCAN.map(|at| if at % 32 == 3 { Template::contribution(rng.random_range(1..6)) } else { 0 });
            let subblock = Subblock { origin, length, rice: rng.random_range(0..4), templates };
            let mut decisions = Decisions::default();
            (TrellisKernels::select(level).advance_subblock)(&params, &subblock, &mut paths, &mut decisions);
            (paths, decisions)
        })
    });
}

#[test]
fn a_lone_coefficient_starts_a_path_with_its_nearest_level() {
    let mut coefficients = Aligned([0; 1024]);
    coefficients[0] = -60;
    let params = BlockParams {
        coefficients: &coefficients,
        shape: &SubblockScan::new(DIAGONAL_SCAN),
        per_step: 0.125,
        weight: 1024.0,
        is_dependent: true,
        rates: &Default::default(),
        last_magnitude: &[[16; 16]; 2],
        last_position: [&[128; 32]; 2],
    };
    let mut paths = FRESH;
    let mut decisions = Decisions::default();
    let subblock = Subblock { origin: 0, length: 1, rice: 0, templates: [0; 16] };
    (TrellisKernels::scalar().advance_subblock)(&params, &subblock, &mut paths, &mut decisions);
    // 7.5 steps: level 8 is magnitude 4, which has a remainder of one bit and keeps the state; 6 is magnitude 3.
    assert_eq!(
        [0, 2].map(|state| (decisions[0][state].source(), decisions[0][state].candidate())),
        [(None, Some(0)), (None, Some(4))]
    );
    assert_eq!([0, 4].map(|candidate| params.candidate(7.5, candidate)), [(4, 8), (3, 6)]);
    assert_eq!([paths.costs[0].round(), paths.costs[2].round(), paths.all_zero_cost], [1024.0, 2816.0, 57_600.0]);
}
