//! The standard's tables for deblocking.

/// `β′` by `Q`, at a depth of 8 bits.
pub const BETA: [u8; 64] = [
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 20, 22, 24, 26, 28,
    30, 32, 34, 36, 38, 40, 42, 44, 46, 48, 50, 52, 54, 56, 58, 60, 62, 64, 66, 68, 70, 72, 74, 76, 78, 80, 82, 84, 86,
    88,
];

/// `tC′` by `Q`, at a depth of 10 bits.
pub const TC: [u16; 66] = [
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 4, 4, 4, 4, 5, 5, 5, 5, 7, 7, 8, 9, 10, 10, 11, 13, 14,
    15, 17, 19, 21, 24, 25, 29, 33, 36, 41, 45, 51, 57, 64, 71, 80, 89, 100, 112, 125, 141, 157, 177, 198, 222, 250,
    280, 314, 352, 395,
];

/// The long filter's weight of the middle, in 64ths, for the lengths 3, 5 and 7 and by distance from the edge.
pub(super) const LONG_WEIGHTS: [[i16; 7]; 3] =
    [[53, 32, 11, 0, 0, 0, 0], [58, 45, 32, 19, 6, 0, 0], [59, 50, 41, 32, 23, 14, 5]];

/// How far the long filter may move a sample, in halves of `tC`. Indexed like [`LONG_WEIGHTS`].
pub(super) const LONG_LIMITS: [[i16; 7]; 3] = [[6, 4, 2, 0, 0, 0, 0], [6, 5, 4, 3, 2, 0, 0], [6, 5, 4, 3, 2, 1, 1]];

/// One side's share of `refMiddle`, in 16ths, by its own length and then by that of the other side.
pub(super) const MIDDLE_WEIGHTS: [[[i16; 7]; 3]; 3] = [
    [[0, 0, 0, 0, 0, 0, 0], [2, 2, 2, 2, 0, 0, 0], [3, 3, 2, 0, 0, 0, 0]],
    [[2, 2, 2, 2, 0, 0, 0], [2, 2, 2, 1, 1, 0, 0], [2, 2, 1, 1, 1, 1, 0]],
    [[2, 1, 1, 1, 1, 1, 1], [2, 2, 1, 1, 1, 1, 0], [2, 1, 1, 1, 1, 1, 1]],
];
