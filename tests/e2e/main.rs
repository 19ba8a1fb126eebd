//! Runs the `sconce` binary against real engines, as a user would. `make test` prepares what these tests need.

mod support;

mod access;
mod authoring;
mod sources;
mod writing;
