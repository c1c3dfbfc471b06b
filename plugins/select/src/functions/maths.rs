//! Arithmetic and functions of numbers.

use weir_sdk::DataType::{Bool, Float, Int};
use weir_sdk::Value;

use super::{Function, Outcome, boolean, checked_int, float, function, int};
use crate::expr::NULL;

pub const FUNCTIONS: &[Function] = &[
    function(&["not"], &[Bool], Bool, |a| boolean(a.0[0] == Value::Bool(false))),
    function(&["+"], &[Int, Int], Int, |a| checked_int(a.int(0).checked_add(a.int(1)))),
    function(&["+"], &[Float, Float], Float, |a| float(a.float(0) + a.float(1))),
    function(&["-"], &[Int, Int], Int, |a| checked_int(a.int(0).checked_sub(a.int(1)))),
    function(&["-"], &[Float, Float], Float, |a| float(a.float(0) - a.float(1))),
    function(&["-"], &[Int], Int, |a| checked_int(a.int(0).checked_neg())),
    function(&["-"], &[Float], Float, |a| float(-a.float(0))),
    function(&["+"], &[Int], Int, |a| int(a.int(0))),
    function(&["+"], &[Float], Float, |a| float(a.float(0))),
    function(&["*"], &[Int, Int], Int, |a| checked_int(a.int(0).checked_mul(a.int(1)))),
    function(&["*"], &[Float, Float], Float, |a| float(a.float(0) * a.float(1))),
    function(&["/"], &[Float, Float], Float, |a| match a.float(1) {
        0.0 => Ok(NULL),
        divisor => float(a.float(0) / divisor),
    }),
    function(&["div"], &[Int, Int], Int, |a| match a.int(1) {
        0 => Ok(NULL),
        divisor => checked_int(a.int(0).checked_div(divisor)),
    }),
    function(&["%", "mod"], &[Int, Int], Int, |a| match a.int(1) {
        0 => Ok(NULL),
        divisor => int(a.int(0).wrapping_rem(divisor)),
    }),
    function(&["%", "mod"], &[Float, Float], Float, |a| float(a.float(0) % a.float(1))),
    function(&["abs"], &[Int], Int, |a| checked_int(a.int(0).checked_abs())),
    function(&["abs"], &[Float], Float, |a| float(a.float(0).abs())),
    function(&["sign"], &[Float], Int, |a| {
        a.float(0).partial_cmp(&0.0).map_or(Ok(NULL), |it| int(it as i8))
    }),
    function(&["floor", "ceil", "ceiling", "round", "trunc"], &[Int], Int, |a| int(a.int(0))),
    function(&["floor"], &[Float], Float, |a| float(a.float(0).floor())),
    function(&["ceil", "ceiling"], &[Float], Float, |a| float(a.float(0).ceil())),
    function(&["trunc"], &[Float], Float, |a| float(a.float(0).trunc())),
    function(&["round"], &[Float], Float, |a| float(a.float(0).round())),
    function(&["round"], &[Float, Int], Float, |a| float(round(a.float(0), a.int(1)))),
    function(&["sqrt"], &[Float], Float, |a| float(a.float(0).sqrt())),
    function(&["power", "pow"], &[Float, Float], Float, |a| match (a.float(0), a.float(1)) {
        (0.0, ..0.0) => Ok(NULL),
        (base, exponent) => float(base.powf(exponent)),
    }),
    function(&["exp"], &[Float], Float, |a| float(a.float(0).exp())),
    function(&["ln"], &[Float], Float, |a| logarithm(a.float(0), f64::ln)),
    function(&["log10"], &[Float], Float, |a| logarithm(a.float(0), f64::log10)),
    function(&["log2"], &[Float], Float, |a| logarithm(a.float(0), f64::log2)),
    function(&["pi"], &[], Float, |_| float(std::f64::consts::PI)),
    function(&["radians"], &[Float], Float, |a| float(a.float(0).to_radians())),
    function(&["degrees"], &[Float], Float, |a| float(a.float(0).to_degrees())),
    function(&["sin"], &[Float], Float, |a| float(a.float(0).sin())),
    function(&["cos"], &[Float], Float, |a| float(a.float(0).cos())),
    function(&["tan"], &[Float], Float, |a| float(a.float(0).tan())),
    function(&["asin"], &[Float], Float, |a| float(a.float(0).asin())),
    function(&["acos"], &[Float], Float, |a| float(a.float(0).acos())),
    function(&["atan"], &[Float], Float, |a| float(a.float(0).atan())),
    function(&["atan2"], &[Float, Float], Float, |a| float(a.float(0).atan2(a.float(1)))),
];

fn logarithm(number: f64, log: fn(f64) -> f64) -> Outcome {
    if number > 0.0 { float(log(number)) } else { Ok(NULL) }
}

/// Halves go away from zero.
fn round(number: f64, decimals: i64) -> f64 {
    let scale = 10_f64.powi(decimals.unsigned_abs().min(308) as i32);
    match decimals {
        ..0 => (number / scale).round() * scale,
        // From here up a float has no digits that far down.
        _ if (number * scale).abs() >= 2_f64.powi(52) => number,
        _ => (number * scale).round() / scale,
    }
}
