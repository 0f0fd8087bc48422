//! The numbers of each level and profile (Annex A).

/// The pairs are for the Main and the High tier, and hold 0 where a level has no High tier.
#[derive(Debug, PartialEq, Eq)]
pub struct Level {
    pub general_level_idc: u32,
    /// `MaxLumaPs`: luma samples in a picture.
    pub picture_size: u64,
    /// `MaxLumaSr`: luma samples in a second.
    pub sample_rate: u64,
    pub slices: u32,
    pub tiles: u32,
    pub tile_columns: u32,
    /// `MaxCPB`, in the profile's units.
    pub buffer: [u32; 2],
    /// `MaxBR`, in the profile's units.
    pub bit_rate: [u32; 2],
    /// `MinCrBase`.
    pub compression: [u32; 2],
}

const fn level(
    general_level_idc: u32,
    [picture_size, sample_rate]: [u64; 2],
    [slices, tiles, tile_columns]: [u32; 3],
    buffer: [u32; 2],
    bit_rate: [u32; 2],
    compression: [u32; 2],
) -> Level {
    Level { general_level_idc, picture_size, sample_rate, slices, tiles, tile_columns, buffer, bit_rate, compression }
}

pub const LEVELS: [Level; 14] = [
    level(16, [36_864, 552_960], [16, 1, 1], [350, 0], [128, 0], [2, 0]),
    level(32, [122_880, 3_686_400], [16, 1, 1], [1500, 0], [1500, 0], [2, 0]),
    level(35, [245_760, 7_372_800], [20, 1, 1], [3000, 0], [3000, 0], [2, 0]),
    level(48, [552_960, 16_588_800], [30, 4, 2], [6000, 0], [6000, 0], [2, 0]),
    level(51, [983_040, 33_177_600], [40, 9, 3], [10_000, 0], [10_000, 0], [2, 0]),
    level(64, [2_228_224, 66_846_720], [75, 25, 5], [12_000, 30_000], [12_000, 30_000], [4, 4]),
    level(67, [2_228_224, 133_693_440], [75, 25, 5], [20_000, 50_000], [20_000, 50_000], [4, 4]),
    level(80, [8_912_896, 267_386_880], [200, 110, 10], [25_000, 100_000], [25_000, 100_000], [6, 4]),
    level(83, [8_912_896, 534_773_760], [200, 110, 10], [40_000, 160_000], [40_000, 160_000], [8, 4]),
    level(86, [8_912_896, 1_069_547_520], [200, 110, 10], [60_000, 240_000], [60_000, 240_000], [8, 4]),
    level(96, [35_651_584, 1_069_547_520], [600, 440, 20], [80_000, 240_000], [60_000, 240_000], [8, 4]),
    level(99, [35_651_584, 2_139_095_040], [600, 440, 20], [120_000, 480_000], [120_000, 480_000], [8, 4]),
    level(102, [35_651_584, 4_278_190_080], [600, 440, 20], [180_000, 800_000], [240_000, 800_000], [8, 4]),
    level(105, [80_216_064, 4_812_963_840], [1000, 990, 30], [240_000, 1_600_000], [320_000, 1_600_000], [8, 4]),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ProfileFactors {
    /// `CpbVclFactor`. `CpbNalFactor` is a tenth more.
    pub unit: f64,
    /// `FormatCapabilityFactor`.
    pub bytes_per_sample: f64,
    /// `MinCrScaleFactor`.
    pub compression: f64,
    /// Whether `HbrFactor` is 2 in the High tier.
    pub has_high_bit_rates: bool,
}

pub fn profile_factors(general_profile_idc: u32) -> Option<ProfileFactors> {
    let (unit, bytes_per_sample, compression, has_high_bit_rates) = match general_profile_idc {
        1 | 17 | 65 => (1000.0, 1.875, 1.0, false),
        33 | 49 | 97 => (2500.0, 3.75, 0.75, false),
        2 => (1200.0, 1.875, 1.0, true),
        10 | 66 => (2400.0, 1.875, 1.0, true),
        34 => (3000.0, 3.75, 0.75, true),
        42 | 98 => (6000.0, 3.75, 0.75, true),
        35 => (4000.0, 6.0, 0.75, true),
        43 | 99 => (8000.0, 6.0, 0.75, true),
        _ => return None,
    };
    Some(ProfileFactors { unit, bytes_per_sample, compression, has_high_bit_rates })
}
