use weir_sdk::{Result, Row, bail};

#[derive(Row)]
struct Reading { device: String, celsius: f64 }

#[derive(Row)]
struct Converted { device: String, fahrenheit: f64 }

fn convert(row: Reading) -> Result<Converted> {
    if row.celsius < -273.15 {
        bail!("below absolute zero");
    }
    Ok(Converted { device: row.device, fahrenheit: row.celsius * 1.8 + 32.0 })
}
weir_sdk::export_rows!(convert);
