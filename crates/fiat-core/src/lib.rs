//! Interprocedural analysis on any IR.
