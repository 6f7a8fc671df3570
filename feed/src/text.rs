//! Opens files as people save them.
