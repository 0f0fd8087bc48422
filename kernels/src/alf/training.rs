//! What an encoder needs to train filters, on vectors.

use bytemuck::cast_slice;

use super::classify::Classifier;
use super::{BATCH, Boundaries};
use crate::lanes::{Lanes, MAX_LANES};
use crate::{Block, Size};

pub fn classify<V: Lanes>(filters: &mut [[u8; 32]; 32], src: Block, size: Size, bit_depth: u32) {
    let mut classifier = Classifier::new();
    classifier.add_row_group::<V>(src, 0, size.width, Boundaries::default());
    for (y, row) in (0..size.height).step_by(4).zip(filters) {
        classifier.add_row_group::<V>(src, y + 4, size.width, Boundaries::default());
        classifier.classify::<V>(size.width, false, bit_depth);
        row[..size.width / 4].iter_mut().zip(*classifier.filters).for_each(|(filter, found)| *filter = found as u8);
    }
}

pub fn add_products<V: Lanes>(sums: &mut [i64], rows: &[[i16; BATCH]]) {
    V::enter(
        #[inline(always)]
        move || {
            for (a, first) in rows.iter().enumerate() {
                for (b, second) in rows.iter().enumerate().skip(a) {
                    let mut products = V::zero();
                    for start in (0..BATCH / V::COUNT).map(|vector| vector * V::COUNT) {
                        products = products
                            .add32(V::load(cast_slice(&first[start..])).dot(V::load(cast_slice(&second[start..]))));
                    }
                    let mut lanes = [0; MAX_LANES];
                    products.store(&mut lanes);
                    let lanes: [i32; MAX_LANES / 2] = bytemuck::cast(lanes);
                    sums[a * rows.len() + b] += lanes.iter().copied().map(i64::from).sum::<i64>();
                }
            }
        },
    );
}
