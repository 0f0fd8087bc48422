//! The SAD between two blocks, for each cell of a coarse grid.

use ruvvc_kernels::Block;

/// The SAD of each of `GRID` x `GRID` cells, by row and column. The blocks' sides are powers of two from `GRID` to 128.
/// The sum of each column of a cell saturates at 65,535.
pub fn sad_grid<const GRID: usize>(a: Block, b: Block, width: usize, height: usize) -> [[u32; GRID]; GRID] {
    match width {
        4 => of_width::<GRID, 4>(a, b, height),
        8 => of_width::<GRID, 8>(a, b, height),
        16 => of_width::<GRID, 16>(a, b, height),
        32 => of_width::<GRID, 32>(a, b, height),
        64 => of_width::<GRID, 64>(a, b, height),
        _ => of_width::<GRID, 128>(a, b, height),
    }
}

/// The width is a constant so that the compiler vectorises the rows.
fn of_width<const GRID: usize, const WIDTH: usize>(a: Block, b: Block, height: usize) -> [[u32; GRID]; GRID] {
    let mut grid = [[0; GRID]; GRID];
    for (row, cells) in grid.iter_mut().enumerate() {
        let mut column_sums = [0u16; WIDTH];
        for y in row * height / GRID..(row + 1) * height / GRID {
            for ((sum, a), b) in column_sums.iter_mut().zip(a.row(y, WIDTH)).zip(b.row(y, WIDTH)) {
                *sum = sum.saturating_add(a.abs_diff(*b));
            }
        }
        for (column, cell) in cells.iter_mut().enumerate() {
            *cell = column_sums[column * WIDTH / GRID..][..WIDTH / GRID].iter().map(|&sum| u32::from(sum)).sum();
        }
    }
    grid
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_difference_lands_in_its_cell() {
        let flat = [9; 16 * 8];
        let mut other = flat;
        other[3] = 4;
        other[16 + 2] = 10;
        other[16 * 5 + 12] = 16;
        let grid = sad_grid::<4>(Block::new(&flat, 16), Block::new(&other, 16), 16, 8);
        assert_eq!(grid, [[6, 0, 0, 0], [0; 4], [0, 0, 0, 7], [0; 4]]);
    }
}
