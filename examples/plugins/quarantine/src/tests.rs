use weir_sdk::Value::{Int, Text};
use weir_sdk::testing::{self, Stage};
use weir_sdk::{DataType, Field, Result, Schema};

use super::Quarantine;

#[test]
fn the_bounds_themselves_pass() -> Result<()> {
    let mut plugin = Stage::new(r#"{ "column": "level", "min": 1, "max": 2 }"#)
        .input("tanks", Schema::new([Field::new("level", DataType::Int)]))
        .transform::<Quarantine>()?;

    let passed = plugin.process(0, [[Int(0)], [Int(1)], [Int(2)], [Int(3)]])?;
    assert_eq!(passed.rows(), [[Int(1)], [Int(2)]]);

    let suspects = testing::take_table("suspects").unwrap();
    assert_eq!(suspects.rows(), [[Int(0), Text("too low")], [Int(3), Text("too high")]]);
    assert_eq!(testing::metric("suspects"), Some(2.0));
    Ok(())
}
