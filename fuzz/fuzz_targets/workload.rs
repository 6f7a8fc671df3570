//! The benchmark's workload file.
#![no_main]

use buttonwood_bench::flow::Workload;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, [b"buttonwood-workload,", input].concat()).unwrap();
    if let Ok(workload) = Workload::open(&file) {
        workload.write(&mut std::io::sink()).unwrap();
    }
});
