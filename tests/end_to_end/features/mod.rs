//! The signature features, and `inspect`.
