//! Elastic's connector protocol.

mod commands;
mod deleted;
mod identities;
mod kibana;
mod limits;
mod schedules;
mod sequence;
