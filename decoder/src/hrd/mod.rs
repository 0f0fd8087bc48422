//! The buffer model, for players.
