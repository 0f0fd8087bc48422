//! The buffer model and rate control.
