//! The differences between two blocks, summed over a coarse grid.

use ruvvc_kernels::Block;

/// The SAD of each cell. Sides are powers of two from `GRID` to 128. A column
/// of a cell counts as no more than 65,535.
pub fn cell_errors<const GRID: usize>(a: Block, b: Block, width: usize, height: usize) -> [[u32; GRID]; GRID] {
    match width {
        4 => of_width::<GRID, 4>(a, b, height),
        8 => of_width::<GRID, 8>(a, b, height),
        16 => of_width::<GRID, 16>(a, b, height),
        32 => of_width::<GRID, 32>(a, b, height),
        64 => of_width::<GRID, 64>(a, b, height),
        _ => of_width::<GRID, 128>(a, b, height),
    }
}

fn of_width<const GRID: usize, const WIDTH: usize>(a: Block, b: Block, height: usize) -> [[u32; GRID]; GRID] {
    let mut cells = [[0; GRID]; GRID];
    for (index, cells) in cells.iter_mut().enumerate() {
        let mut columns = [0u16; WIDTH];
        for y in index * height / GRID..(index + 1) * height / GRID {
            for ((sum, a), b) in columns.iter_mut().zip(a.row(y, WIDTH)).zip(b.row(y, WIDTH)) {
                *sum = sum.saturating_add(a.abs_diff(*b));
            }
        }
        for (index, cell) in cells.iter_mut().enumerate() {
            *cell = columns[index * WIDTH / GRID..][..WIDTH / GRID].iter().map(|&sum| u32::from(sum)).sum();
        }
    }
    cells
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_difference_lands_in_its_cell() {
        let (flat, mut other) = ([9; 16 * 8], [9; 16 * 8]);
        (other[3], other[16 + 2], other[16 * 5 + 12]) = (4, 10, 16);
        let cells = cell_errors::<4>(Block::new(&flat, 16), Block::new(&other, 16), 16, 8);
        assert_eq!(cells, [[6, 0, 0, 0], [0; 4], [0, 0, 0, 7], [0; 4]]);
    }
}
