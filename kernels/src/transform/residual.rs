//! The step between residuals and samples, on vectors.

use super::{Residual, scalar};
use crate::lanes::{Lanes, Patches, Span, each};
use crate::{Block, BlockMut, Sample, Size};

/// Calls a function with a block's width as a constant, or its scalar twin if the block is too small for a vector.
macro_rules! by_width {
    ($size:ident, $function:ident, $scalar:path, $arguments:tt) => {
        by_width!($size, $function, $scalar, $arguments, [2, 4, 8, 16, 32, 64])
    };
    ($size:ident, $function:ident, $scalar:path, $arguments:tt, [$($width:literal),*]) => {
        match $size.width {
            _ if $size.area() < V::COUNT => $scalar $arguments,
            $($width => V::enter(#[inline(always)] || $function::<V, $width> $arguments),)*
            _ => $scalar $arguments,
        }
    };
}

/// The fewest whole rows that fill whole vectors.
#[inline(always)]
fn row_group<V: Lanes, const W: usize>() -> Size {
    Size::new(W, V::COUNT.div_ceil(W))
}

/// The vector from column `x` of the row group that begins at `start`.
#[inline(always)]
fn load<V: Lanes, const W: usize>(row_groups: &Patches<impl AsRef<[Sample]>>, start: usize, x: usize) -> V {
    let count = W.min(V::COUNT);
    V::gather(
        count,
        #[inline(always)]
        |y| V::read(row_groups, Span { start, x, y, count }),
    )
}

pub fn add<V: Lanes>(mut dst: BlockMut, residual: &Residual<i16>, size: Size, bit_depth: u32) {
    by_width!(size, add_row_groups, scalar::add, (dst.reborrow(), residual, size, bit_depth));
}

#[inline(always)]
fn add_row_groups<V: Lanes, const W: usize>(dst: BlockMut, residual: &Residual<i16>, size: Size, bit_depth: u32) {
    let row_group = row_group::<V, W>();
    let count = W.min(V::COUNT);
    let mut row_groups = Patches::new(dst.data, dst.stride, row_group);
    for (index, values) in bytemuck::cast_slice(&residual[..size.area()]).chunks_exact(row_group.area()).enumerate() {
        let start = index * row_group.height * dst.stride;
        for x in (0..W / count).map(|column| column * count) {
            let sum =
                load::<V, W>(&row_groups, start, x).saturating_add(V::load(&values[x..])).clip_to_depth(bit_depth);
            each!(y in [0, 1, 2, 3, 4, 5, 6, 7] {
                if y < row_group.height {
                    sum.store_part(y, V::write(&mut row_groups, Span { start, x, y, count }));
                }
            });
        }
    }
}

pub fn subtract<V: Lanes>(residual: &mut Residual<i16>, source: Block, prediction: Block, size: Size) {
    by_width!(size, subtract_row_groups, scalar::subtract, (residual, source, prediction, size));
}

#[inline(always)]
fn subtract_row_groups<V: Lanes, const W: usize>(
    residual: &mut Residual<i16>,
    source: Block,
    prediction: Block,
    size: Size,
) {
    let row_group = row_group::<V, W>();
    let count = W.min(V::COUNT);
    let sources = Patches::new(source.data, source.stride, row_group);
    let predictions = Patches::new(prediction.data, prediction.stride, row_group);
    for (index, values) in
        bytemuck::cast_slice_mut(&mut residual[..size.area()]).chunks_exact_mut(row_group.area()).enumerate()
    {
        let y = index * row_group.height;
        for x in (0..W / count).map(|column| column * count) {
            let difference =
                load::<V, W>(&sources, y * source.stride, x) - load::<V, W>(&predictions, y * prediction.stride, x);
            difference.store(&mut values[x..]);
        }
    }
}
