//! One module for each command of the program.

pub mod bench;
pub mod compare;
pub mod decode;
pub mod demo;
pub mod encode;
pub mod hrd;
pub mod inspect;
pub mod manual;
pub mod split;
