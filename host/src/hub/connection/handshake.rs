//! Protocol headers and SASL, up to the client's `open`.

use anyhow::{Result, bail};
use fe2o3_amqp_types::performatives::Open;
use fe2o3_amqp_types::primitives::{Array, Symbol};
use fe2o3_amqp_types::sasl::{SaslCode, SaslInit, SaslMechanisms, SaslOutcome};

use super::wire::Wire;
use crate::hub::amqp::frame::Output;
use crate::hub::auth::{Authority, Claims};

const SASL_HEADER: &[u8] = b"AMQP\x03\x01\x00\x00";
const AMQP_HEADER: &[u8] = b"AMQP\x00\x01\x00\x00";

pub async fn greet(wire: &mut Wire, authority: &Authority) -> Result<(Claims, Open)> {
    let mut output = Output::default();
    exchange_header(wire, SASL_HEADER).await?;
    let mechanisms = ["MSSBCBS", "PLAIN", "ANONYMOUS"].map(Symbol::from);
    output.sasl(&SaslMechanisms { sasl_server_mechanisms: Array(mechanisms.into()) });
    wire.write(&mut output).await?;

    let (init, _) = wire.read_frame().await?.decode()?;
    let claims = sign_in(&init, authority);
    let code = if claims.is_some() { SaslCode::Ok } else { SaslCode::Auth };
    output.sasl(&SaslOutcome { code, additional_data: None });
    wire.write(&mut output).await?;
    let Some(claims) = claims else { bail!("SASL sign-in failed") };

    exchange_header(wire, AMQP_HEADER).await?;
    let (open, _) = wire.read_frame().await?.decode()?;
    Ok((claims, open))
}

/// The standard has a server answer any header with the one that it wants.
async fn exchange_header(wire: &mut Wire, expected: &[u8]) -> Result<()> {
    let header = wire.read_protocol_header().await?;
    wire.write(&mut Output { bytes: expected.to_vec() }).await?;
    if header != expected {
        bail!("the client began with {header:?}, not an AMQP 1.0 header");
    }
    Ok(())
}

fn sign_in(init: &SaslInit, authority: &Authority) -> Option<Claims> {
    match init.mechanism.as_str() {
        // These allow nothing until a token is put.
        "ANONYMOUS" | "MSSBCBS" => Some(Claims::default()),
        "PLAIN" => {
            let mut parts = init.initial_response.as_ref()?.splitn(3, |byte| *byte == 0).skip(1);
            authority.accepts_password(parts.next()?, parts.next()?).then(Claims::everything)
        }
        _ => None,
    }
}
