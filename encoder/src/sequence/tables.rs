//! The limits of each level that bear on a stream's size and rate (Tables A.1 and A.2).

pub struct Level {
    pub general_level_idc: u32,
    /// `MaxLumaPs`: luma samples in a picture.
    pub picture_size: usize,
    /// `MaxLumaSr`: luma samples in a second.
    pub sample_rate: u64,
}

pub const LEVELS: [Level; 14] = [
    Level { general_level_idc: 16, picture_size: 36_864, sample_rate: 552_960 },
    Level { general_level_idc: 32, picture_size: 122_880, sample_rate: 3_686_400 },
    Level { general_level_idc: 35, picture_size: 245_760, sample_rate: 7_372_800 },
    Level { general_level_idc: 48, picture_size: 552_960, sample_rate: 16_588_800 },
    Level { general_level_idc: 51, picture_size: 983_040, sample_rate: 33_177_600 },
    Level { general_level_idc: 64, picture_size: 2_228_224, sample_rate: 66_846_720 },
    Level { general_level_idc: 67, picture_size: 2_228_224, sample_rate: 133_693_440 },
    Level { general_level_idc: 80, picture_size: 8_912_896, sample_rate: 267_386_880 },
    Level { general_level_idc: 83, picture_size: 8_912_896, sample_rate: 534_773_760 },
    Level { general_level_idc: 86, picture_size: 8_912_896, sample_rate: 1_069_547_520 },
    Level { general_level_idc: 96, picture_size: 35_651_584, sample_rate: 1_069_547_520 },
    Level { general_level_idc: 99, picture_size: 35_651_584, sample_rate: 2_139_095_040 },
    Level { general_level_idc: 102, picture_size: 35_651_584, sample_rate: 4_278_190_080 },
    Level { general_level_idc: 105, picture_size: 80_216_064, sample_rate: 4_812_963_840 },
];
