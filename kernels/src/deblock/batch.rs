//! Moves the samples of several segments between a plane and vectors in which each lane is one line across an edge.

use std::marker::PhantomData;

use super::Segment;
use crate::lanes::{Lanes, MAX_LANES, Patches, Span, each, transpose, transpose_four};
use crate::{BlockMut, Sample, Size};

const MAX_SEGMENTS: usize = MAX_LANES / 2;

/// As many segments as fill a vector, and then some that do not count. A segment may come more than once.
pub type Batch<'a> = [&'a Segment; MAX_SEGMENTS];

/// For each segment, the index in the plane at which a patch of 8 samples across its edge begins.
pub type Starts = [usize; MAX_SEGMENTS];

/// The fields of a batch, in each segment's lanes. Arrays are for the P and the Q side.
pub struct Parameters<V> {
    pub tc: V,
    pub beta: V,
    pub length: [V; 2],
    pub keep: [V; 2],
}

/// `tc`, `beta`, `length` and `keep` in one lane each. It mirrors the segment's layout, so it compiles to one load.
#[inline(always)]
fn pack(segment: &Segment) -> u64 {
    let &Segment { tc, beta, length: [p, q], keep: [keep_p, keep_q], .. } = segment;
    let length_and_keep = u64::from(p) << 32 | u64::from(q) << 40 | u64::from(keep_p) << 48 | u64::from(keep_q) << 56;
    u64::from(tc) | u64::from(beta) << 16 | length_and_keep
}

#[inline(always)]
fn low_and_high_byte<V: Lanes>(lanes: V) -> [V; 2] {
    [lanes & V::splat(0xFF), lanes.shift_right(8)]
}

/// A plane with edges of one direction, whose segments have `LINES` lines.
pub struct Edges<'a, V, const VERTICAL: bool, const LINES: usize> {
    data: &'a mut [Sample],
    stride: usize,
    lanes: PhantomData<V>,
}

impl<'a, V: Lanes, const VERTICAL: bool, const LINES: usize> Edges<'a, V, VERTICAL, LINES> {
    pub const SEGMENTS: usize = V::COUNT / LINES;
    const PATCH: Size = if VERTICAL { Size::new(8, LINES) } else { Size::new(LINES, 8) };
    const RUN: Size = Size::new(V::COUNT, 8);

    #[inline(always)]
    pub fn new(plane: BlockMut<'a>) -> Self {
        Self { data: plane.data, stride: plane.stride, lanes: PhantomData }
    }

    #[inline(always)]
    pub fn batch<'b>(&self, segment: impl Fn(usize) -> &'b Segment) -> Batch<'b> {
        let mut batch = [segment(0); MAX_SEGMENTS];
        each!(index in [1, 2, 3, 4, 5, 6, 7] {
            if index < Self::SEGMENTS {
                batch[index] = segment(index);
            }
        });
        batch
    }

    #[inline(always)]
    pub fn parameters(&self, batch: &Batch) -> Parameters<V> {
        let mut packed = [0; MAX_SEGMENTS];
        each!(index in [0, 1, 2, 3, 4, 5, 6, 7] { packed[index] = pack(batch[index]); });
        let fields = |index: usize| &bytemuck::cast_ref::<u64, [u16; 4]>(&packed[index])[..];
        let mut spread = [V::zero(); 4];
        each!(field in [0, 1, 2, 3] {
            let (a, b) = (field % 2, field % 2 + 4);
            spread[field] = if LINES == 4 {
                let (a, b) = (field, field + 4);
                V::gather(4, fields).permute([a, a, a, a, b, b, b, b])
            } else {
                V::gather(2, |index| &fields(index)[field & 2..]).permute([a, a, a + 2, a + 2, b, b, b + 2, b + 2])
            };
        });
        if cfg!(target_endian = "big") {
            spread.reverse();
        }
        let [tc, beta, length, keep] = spread;
        let length = low_and_high_byte(length);
        let keep = low_and_high_byte(keep);
        Parameters { tc, beta, length, keep: [keep[0].above(V::zero()), keep[1].above(V::zero())] }
    }

    /// The patches that begin `before` samples before each edge.
    #[inline(always)]
    pub fn starts(&self, batch: &Batch, before: impl Fn(&Segment) -> usize) -> Starts {
        let across = if VERTICAL { 1 } else { self.stride };
        let mut starts = [0; MAX_SEGMENTS];
        each!(index in [0, 1, 2, 3, 4, 5, 6, 7] {
            starts[index] = (batch[index].offset as usize).wrapping_sub(before(batch[index]) * across);
        });
        starts
    }

    /// Whether the patches lie side by side along a horizontal edge, so that each row is one vector.
    #[inline(always)]
    fn is_run(starts: &Starts) -> bool {
        let mut gaps = 0;
        each!(index in [1, 2, 3, 4, 5, 6, 7] {
            if index < Self::SEGMENTS {
                gaps |= starts[index] ^ starts[0].wrapping_add(index * LINES);
            }
        });
        gaps == 0
    }

    /// The part of a vertical edge's patches that holds lane `line`.
    #[inline(always)]
    fn line(starts: &Starts, line: usize, x: usize, count: usize) -> Span {
        Span { start: starts[line / LINES], x, y: line % LINES, count }
    }

    /// The 8 samples across each patch.
    #[inline(always)]
    pub fn load(&self, starts: &Starts) -> [V; 8] {
        let mut samples = [V::zero(); 8];
        if !VERTICAL && Self::is_run(starts) {
            let run = Patches::new(&*self.data, self.stride, Self::RUN);
            each!(y in [0, 1, 2, 3, 4, 5, 6, 7] { samples[y] = run.load(starts[0], 0, y); });
            return samples;
        }
        let patches = Patches::new(&*self.data, self.stride, Self::PATCH);
        each!(y in [0, 1, 2, 3, 4, 5, 6, 7] {
            samples[y] = if VERTICAL {
                V::gather(8, #[inline(always)] |half| V::read(&patches, Self::line(starts, 8 * half + y, 0, 8)))
            } else {
                let span = |index: usize| Span { start: starts[index], x: 0, y, count: LINES };
                V::gather(LINES, #[inline(always)] |index| V::read(&patches, span(index)))
            };
        });
        if VERTICAL { transpose(samples) } else { samples }
    }

    /// Writes the samples from `first` to `last` across each patch. At a vertical edge it writes either the middle four
    /// or all of them.
    #[inline(always)]
    pub fn store(&mut self, starts: &Starts, samples: [V; 8], first: usize, last: usize) {
        if !VERTICAL && Self::is_run(starts) {
            let mut run = Patches::new(&mut *self.data, self.stride, Self::RUN);
            each!(y in [0, 1, 2, 3, 4, 5, 6, 7] {
                if first <= y && y <= last {
                    samples[y].store(V::write(&mut run, Span { start: starts[0], x: 0, y, count: V::COUNT }));
                }
            });
            return;
        }
        let mut patches = Patches::new(&mut *self.data, self.stride, Self::PATCH);
        if !VERTICAL {
            each!(y in [0, 1, 2, 3, 4, 5, 6, 7] {
                if first <= y && y <= last {
                    for (index, &start) in starts[..Self::SEGMENTS].iter().enumerate() {
                        samples[y].store_part(index, V::write(&mut patches, Span { start, x: 0, y, count: LINES }));
                    }
                }
            });
        } else if first >= 2 && last <= 5 {
            let lines = transpose_four([samples[2], samples[3], samples[4], samples[5]]);
            each!(y in [0, 1, 2, 3, 4, 5, 6, 7] {
                for half in 0..V::COUNT / 8 {
                    let to = V::write(&mut patches, Self::line(starts, 8 * half + y, 2, 4));
                    lines[y / 2].store_part(2 * half + y % 2, to);
                }
            });
        } else {
            let lines = transpose(samples);
            each!(y in [0, 1, 2, 3, 4, 5, 6, 7] {
                for half in 0..V::COUNT / 8 {
                    lines[y].store_part(half, V::write(&mut patches, Self::line(starts, 8 * half + y, 0, 8)));
                }
            });
        }
    }
}
