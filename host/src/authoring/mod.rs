//! Making, building and testing plugins.
