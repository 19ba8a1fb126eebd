//! Who may see what: callers, search, facets and the OpenStack client.
