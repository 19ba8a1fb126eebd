//! The standard plugins against their sources.
