//! Writing, building and testing plugins in each language.
