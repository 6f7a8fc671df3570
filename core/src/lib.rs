//! Order books and rulebooks: the NYSE hybrid market and price-time.
