//! Random histories, each from a seed. `SCONCE_TEST_SEEDS=FIRST..END` chooses other seeds.

mod crashes;
mod operator;
mod oracle;
mod world;

use std::ops::Range;

const SEEDS_AT_ONCE: usize = 4;

fn seeds() -> Range<u64> {
    let seeds = std::env::var("SCONCE_TEST_SEEDS").unwrap_or("0..4".to_owned());
    seeds.split_once("..").map(|(first, end)| first.parse().unwrap()..end.parse().unwrap()).unwrap()
}

/// Sets its flag when it is dropped, by a panic too.
struct Ending<'a>(&'a std::sync::atomic::AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, std::sync::atomic::Ordering::SeqCst);
    }
}
