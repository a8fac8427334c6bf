//! Clients that were written against release 0.1. Later releases must pass them unedited.

#![allow(deprecated)]

mod fortran;
mod neutral_ir;
mod own_ir;
mod stored;
