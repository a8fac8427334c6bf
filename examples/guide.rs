//! Runs the code of the guide as doctests.
#![cfg_attr(doctest, doc = include_str!("../docs/guide.md"))]
