//! Users' files and pipelines.
