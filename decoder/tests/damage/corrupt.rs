//! Seeded damage to the bytes and the NAL units of a stream.

use rand::prelude::*;

pub fn corrupt(stream: &[u8], random: &mut SmallRng) -> Vec<u8> {
    let starts = (1..stream.len()).filter(|&at| stream[at..].starts_with(&[0, 0, 1]));
    let bounds: Vec<usize> = [0].into_iter().chain(starts).chain([stream.len()]).collect();
    let mut units: Vec<Vec<u8>> = bounds.windows(2).map(|pair| stream[pair[0]..pair[1]].to_vec()).collect();
    for _ in 0..random.random_range(1..=4) {
        let [unit, other] = [(); 2].map(|()| random.random_range(0..units.len()));
        let length = units[unit].len();
        // Half of the damage goes to the first bytes, where the headers are.
        let span = if random.random() { length.min(24) } else { length };
        let at = random.random_range(0..span.max(1));
        let run = at..length.min(at + random.random_range(1..24));
        match random.random_range(0..11) {
            _ if length == 0 => {}
            0 => units[unit].clear(),
            1 => units.swap(unit, other),
            2 => units.insert(other, units[unit].clone()),
            3 => units[unit].truncate(at),
            4 => drop(units[unit].remove(at)),
            5 => units[unit][run].reverse(),
            6 => units[unit][run].fill(0xff),
            _ => units[unit][at] ^= 1 << random.random_range(0..8),
        }
    }
    units.concat()
}
