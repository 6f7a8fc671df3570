//! Workloads, and the time that the core takes on them.
