//! Bits, NAL units, parameter sets, headers and SEI messages, each read and written side by side.
