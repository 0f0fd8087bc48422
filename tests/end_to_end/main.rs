//! Tests of the `ruvvc` program as people use it. `docs/testing.md` lists the environment variables.

mod bad_input;
mod bench;
mod buffer;
mod compare;
mod conformance;
mod damage;
mod decode;
mod docs;
mod features;
mod options;
mod outside_decoders;
mod pipelines;
mod rewrite_headers;
mod round_trip;
mod shared;
mod skipped;
mod streams;
mod strict_decoders;
mod support;
mod torture;
mod vvenc;
