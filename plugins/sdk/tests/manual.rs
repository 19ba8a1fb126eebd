//! The manual shows code that compiles.

#[test]
fn manual_shows_the_example_as_it_is_built() {
    assert!(include_str!("../../../docs/writing-a-plugin.md").contains(include_str!("../examples/tickets.rs")));
}
