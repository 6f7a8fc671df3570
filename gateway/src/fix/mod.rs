//! FIX 4.2 and 4.4 order entry and drop copy.
