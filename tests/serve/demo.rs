//! `buttonwood demo`.

use crate::common::buttonwood;

#[test]
fn it_trades_under_every_rulebook_and_the_feed_agrees_with_the_traders() {
    for rulebook in buttonwood_core::Rulebook::PRESETS {
        let output = buttonwood()
            .args(["demo", "--json", "--seconds", "0.2", "--rulebook", rulebook])
            .output()
            .unwrap();
        assert!(output.status.success(), "{rulebook}: {output:?}");
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let bought =
            summary["traders"].as_array().unwrap().iter().map(|trader| trader["bought"].as_u64().unwrap());
        assert_eq!(summary["shares"], bought.sum::<u64>(), "{summary}");
        assert!(summary["shares"].as_u64() > Some(0) && summary["rejected"] == 0, "{summary}");
        assert_eq!(summary["order_to_ack"]["count"], summary["orders"], "{summary}");
    }
}

#[test]
fn it_needs_no_checkout_no_environment_and_no_folder_to_write_in() {
    let mut command = buttonwood();
    command.args(["demo", "--seconds", "0.2"]).current_dir("/").env_clear().env("TMPDIR", "/no/such/folder");
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && text.contains("Volume: ") && text.contains("Latency"), "{output:?}");
}
