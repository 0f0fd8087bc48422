//! The diagonal scan of a transform block, in sub-blocks of up to 16 coefficients.

/// The number of sides that a grid can have: the powers of two from 1 to 16. No grid has more than 64 cells.
const GRIDS: usize = 5;

/// The up-right diagonal scan of one grid.
struct Diagonal {
    /// Each cell as 32 * y + x, in scan order.
    cells: [u16; 64],
    /// The scan position of each cell, by its raster index.
    order: [u8; 64],
}

static DIAGONALS: [[Diagonal; GRIDS]; GRIDS] = {
    let mut all = [const { [const { Diagonal { cells: [0; 64], order: [0; 64] } }; GRIDS] }; GRIDS];
    let mut shape = 0;
    while shape < GRIDS * GRIDS {
        let (width, height) = (1 << (shape / GRIDS), 1 << (shape % GRIDS));
        let scan = &mut all[shape / GRIDS][shape % GRIDS];
        let mut next = 0;
        let mut diagonal = 0;
        let mut x = 0;
        while width * height <= 64 && next < width * height {
            let y = diagonal - x;
            if x < width && y < height {
                scan.cells[next] = (32 * y + x) as u16;
                scan.order[y * width + x] = next as u8;
                next += 1;
            }
            (diagonal, x) = if y == 0 { (diagonal + 1, 0) } else { (diagonal, x + 1) };
        }
        shape += 1;
    }
    all
};

/// The scan of the coded part of a block. Positions are 32 * y + x.
#[derive(Clone, Copy)]
pub struct Scan {
    log2_subblock: [u32; 2],
    log2_grid: [u32; 2],
    inner: &'static Diagonal,
    outer: &'static Diagonal,
}

impl Scan {
    /// The scan of a block with sides of up to 32.
    #[inline]
    pub fn new(log2_width: u32, log2_height: u32) -> Self {
        let log2_subblock = match (log2_width, log2_height) {
            (2.., 2..) => [2, 2],
            _ if log2_width + log2_height <= 3 => [1, 1],
            (..2, _) => [log2_width, 4 - log2_width],
            _ => [4 - log2_height, log2_height],
        };
        let log2_grid = [log2_width - log2_subblock[0], log2_height - log2_subblock[1]];
        let diagonal = |[x, y]: [u32; 2]| &DIAGONALS[x as usize][y as usize];
        Self { log2_subblock, log2_grid, inner: diagonal(log2_subblock), outer: diagonal(log2_grid) }
    }

    /// Coefficients in a sub-block: 4 or 16.
    #[inline]
    pub fn subblock_length(&self) -> usize {
        1 << (self.log2_subblock[0] + self.log2_subblock[1])
    }

    #[inline]
    pub fn subblock_count(&self) -> usize {
        1 << (self.log2_grid[0] + self.log2_grid[1])
    }

    /// Column and row, in the grid of sub-blocks, of the one at `index` in the scan.
    #[inline]
    pub fn subblock_cell(&self, index: usize) -> (usize, usize) {
        let cell = usize::from(self.outer.cells[index % 64]);
        (cell % 8, cell / 32 % 8)
    }

    /// The position of a sub-block's first coefficient.
    #[inline]
    pub fn subblock_origin(&self, index: usize) -> usize {
        let (column, row) = self.subblock_cell(index);
        32 * (row << self.log2_subblock[1]) + (column << self.log2_subblock[0])
    }

    /// What to add to a sub-block's origin for its coefficient at `index` in the scan.
    #[inline]
    pub fn offset(&self, index: usize) -> usize {
        self.inner.cells[index % 16].into()
    }

    /// The sub-block that holds a coefficient, and its place in it, both in scan order.
    #[inline]
    pub fn locate(&self, x: usize, y: usize) -> (usize, usize) {
        let [across, down] = self.log2_subblock;
        let outer = ((y >> down) << self.log2_grid[0]) + (x >> across);
        let inner = ((y & ((1 << down) - 1)) << across) + (x & ((1 << across) - 1));
        (self.outer.order[outer % 64].into(), self.inner.order[inner % 16].into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn diagonals_run_from_bottom_left_to_top_right() {
        let scan = Scan::new(3, 2);
        assert_eq!([0, 1, 2, 3, 4, 5, 15].map(|index| scan.offset(index)), [0, 32, 1, 64, 33, 2, 99]);
        assert_eq!(scan.subblock_origin(1), 4);
    }

    #[test]
    fn locating_a_position_undoes_the_scan() {
        for (log2_width, log2_height) in (0..6).flat_map(|x| (0..6).map(move |y| (x, y))) {
            if log2_width.min(log2_height) == 0 && log2_width + log2_height < 4 {
                continue;
            }
            let scan = Scan::new(log2_width, log2_height);
            assert_eq!(scan.subblock_count() * scan.subblock_length(), 1 << (log2_width + log2_height));
            for subblock in 0..scan.subblock_count() {
                for index in 0..scan.subblock_length() {
                    let position = scan.subblock_origin(subblock) + scan.offset(index);
                    assert_eq!(scan.locate(position % 32, position / 32), (subblock, index));
                }
            }
        }
    }
}
