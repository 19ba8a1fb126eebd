//! The version below which a type's events are stale, because a complete listing has covered them.
//!
//! An old event that is written while a listing runs may put back what the listing found unchanged or absent. The event
//! that undoes it must still get in, so whoever writes one holds the floor down, on whichever host the listing runs.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::version::Version;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Floor {
    live: Version,
    /// For one generation that was listed before it went live, by its name.
    rebuilt: Option<(String, Version)>,
    /// The start of the listing that runs, and how far it may raise the floor.
    rising: Option<(Version, Version)>,
    /// An earlier floor that every process must have seen by now. Marks before it are needless.
    pub settled: Version,
    /// The floor that settles next, and when it was saved, in microseconds.
    settling: (Version, u64),
    /// The newest event that was stamped a little ahead of the clock. A read must begin after it.
    pub horizon: Version,
    /// No event that was stamped well ahead, and no read that was raised above one, is newer.
    pub early: Version,
    /// The edition of the entry that last began a listing. An earlier one may write no more events.
    pub edition: u64,
}

impl Floor {
    pub fn within(&self, generation: &str) -> Version {
        let rebuilt = self.rebuilt.as_ref().filter(|(name, _)| name == generation);
        rebuilt.map_or(self.live, |(_, floor)| self.live.max(*floor))
    }

    /// What a clock must be past to read or write the type.
    pub fn highest(&self) -> Version {
        self.live.max(self.horizon).max(self.rebuilt.as_ref().map(|(_, floor)| *floor).unwrap_or_default())
    }

    /// A listing that is resumed stays held down as far as it was.
    pub fn begin_listing(&mut self, started: Version, edition: u64) {
        if self.rising.is_none_or(|(running, _)| running < started) {
            self.rising = Some((started, started));
        }
        self.edition = self.edition.max(edition);
    }

    /// Raises the floor for a listing that read everything, into the live generation or else the one with this name.
    pub fn end_listing(&mut self, started: Version, rebuilt: Option<&str>) {
        match (self.rising.take_if(|(running, _)| *running == started), rebuilt) {
            (Some((_, floor)), None) => self.live = self.live.max(floor),
            (Some((_, floor)), Some(name)) => self.rebuilt = Some((name.to_owned(), floor.max(self.within(name)))),
            (None, _) => {}
        }
    }

    pub fn note_early(&mut self, stamped: Version) {
        self.early = self.early.max(stamped.plus(100_000));
    }

    /// Keeps the floor from passing an event that the floor `before` let in.
    pub fn hold_at(&mut self, event: Version, before: &Self) {
        self.rising.iter_mut().for_each(|(_, floor)| *floor = event.min(*floor));
        self.live = self.live.min(event.max(before.live));
        self.rebuilt.iter_mut().for_each(|(name, floor)| *floor = event.max(before.within(name)).min(*floor));
    }

    /// Lets a floor that was saved at least `delay` ago count as settled, and starts the wait of the present one.
    pub fn settle(&mut self, now_micros: u64, delay: Duration) {
        let (floor, saved_at) = self.settling;
        if now_micros.saturating_sub(saved_at) >= delay.as_micros() as u64 {
            (self.settled, self.settling) = (floor.min(self.live), (self.live, now_micros));
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn floor_settles_after_the_delay_however_often_it_rises() {
        let mut floor = Floor::default();
        let settled = [10, 14, 18, 22, 26, 30, 34].map(|now| {
            floor.live = Version(now);
            floor.settle(now, Duration::from_micros(10));
            floor.settled.0
        });
        assert_eq!(settled, [0, 0, 0, 10, 10, 10, 22]);
    }

    #[test]
    fn listing_that_was_replaced_raises_nothing() {
        let mut floor = Floor::default();
        [10, 20, 10].into_iter().for_each(|started| floor.begin_listing(Version(started), 1));
        floor.end_listing(Version(10), None);
        assert_eq!(floor.highest(), Version(0));
        floor.end_listing(Version(20), None);
        assert_eq!(floor.highest(), Version(20));
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn event_written_after_a_listing_began_stays_above_the_floor(
            (event, is_rebuilt, first_look, last_look) in (1..20_u64, any::<bool>(), 0..2_usize, 1..3_usize),
        ) {
            let (mut floor, mut before, event) = (Floor::default(), Floor::default(), Version(event));
            for step in 0..3 {
                if step == first_look {
                    before = floor.clone();
                }
                if step == last_look {
                    floor.hold_at(event, &before);
                }
                match step {
                    0 => floor.begin_listing(Version(10), 1),
                    1 => floor.end_listing(Version(10), is_rebuilt.then_some("next")),
                    _ => prop_assert_eq!(floor.within("next"), event.min(Version(10))),
                }
            }
        }
    }
}
