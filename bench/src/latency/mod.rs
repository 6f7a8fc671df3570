//! Load over real sockets, and latency histograms.
