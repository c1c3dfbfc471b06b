//! Variations on a built component.

use super::component;

pub fn built(name: &str) -> Vec<u8> {
    std::fs::read(component(name)).unwrap()
}

/// Another file with the same behaviour, which no cache has seen.
pub fn variant(wasm: &[u8]) -> Vec<u8> {
    let note = [b"\x04note", uuid::Uuid::new_v4().as_bytes().as_slice()].concat();
    [wasm, &section(0, &note)].concat()
}

/// The component, which now also instantiates a core module that is given as text.
pub fn with_module(wasm: &[u8], text: &str) -> Vec<u8> {
    const MODULE: u8 = 1;
    const CORE_INSTANCES: u8 = 2;
    let (mut rest, mut modules) = (&wasm[8..], 0);
    while let [id, after @ ..] = rest {
        let digits = after.iter().position(|byte| byte & 0x80 == 0).unwrap() + 1;
        let size =
            after[..digits].iter().rfold(0, |size, byte| size << 7 | usize::from(byte & 0x7f));
        (rest, modules) = (&after[digits + size..], modules + u8::from(*id == MODULE));
    }
    let (module, instantiate) = (wat::parse_str(text).unwrap(), [1, 0, modules, 0]);
    [wasm, &section(MODULE, &module), &section(CORE_INSTANCES, &instantiate)].concat()
}

fn section(id: u8, content: &[u8]) -> Vec<u8> {
    let digit =
        |place: usize| (content.len() >> (7 * place) & 0x7f) as u8 | u8::from(place < 4) << 7;
    [id].into_iter().chain((0..5).map(digit)).chain(content.iter().copied()).collect()
}
