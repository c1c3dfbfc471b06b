//! Stands between a process and the C library's calls that change a disk. With `LD_PRELOAD`, the
//! binary under test is the one that ships, with no hooks of its own.
//!
//! A call is known by its name and path, as in `link /out/t/_delta_log/00000000000000000001.json`.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `FAULT_ROOT` | Only calls under this folder count. Without it, none does |
//! | `FAULT_TRACE` | A file that gets a line for each call |
//! | `FAULT_AT` | `ACTION N WORD...`: act at the Nth call that has every word. `a\|b` is either |
//! | `FAULT_RANDOM` | `SEED N`: one call in N fails, before or after it takes effect |
//! | `FAULT_SPACE` | The disk is full after this many bytes |
//!
//! The actions are `kill`, `freeze` (SIGSTOP), `lie` (it works, and reports an error), and `stall`
//! (that call and all like it wait until `FAULT_ROOT.go` exists).

#![cfg(target_os = "linux")]
#![allow(
    clippy::missing_safety_doc,
    reason = "each has the contract of the C function that it replaces"
)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::SeqCst};
use std::{env, fs};

struct Plan {
    root: Option<String>,
    trace: Option<String>,
    at: Vec<String>,
    matches: AtomicU64,
    seed: AtomicU64,
    one_in: u64,
    space: AtomicI64,
}

static PLAN: LazyLock<Plan> = LazyLock::new(|| {
    let words = |name| {
        env::var(name).unwrap_or_default().split_whitespace().map(str::to_owned).collect::<Vec<_>>()
    };
    let number =
        |name, index: usize| words(name).get(index).map(|word| word.parse::<u64>().unwrap());
    Plan {
        root: env::var("FAULT_ROOT").ok(),
        trace: env::var("FAULT_TRACE").ok(),
        at: words("FAULT_AT"),
        matches: AtomicU64::new(0),
        seed: number("FAULT_RANDOM", 0).unwrap_or(0).into(),
        one_in: number("FAULT_RANDOM", 1).unwrap_or(u64::MAX),
        space: number("FAULT_SPACE", 0).map_or(i64::MAX, |bytes| bytes as i64).into(),
    }
});

fn is_watched(path: &str) -> bool {
    let rest = PLAN.root.as_ref().and_then(|root| path.strip_prefix(root));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn fail(code: c_int) -> i64 {
    unsafe { *libc::__errno_location() = code };
    -1
}

fn intercept(name: &str, path: &str, real: impl FnOnce() -> i64) -> i64 {
    if !is_watched(path) {
        return real();
    }
    let call = format!("{name} {path}\n");
    if let Some(trace) = &PLAN.trace {
        fs::OpenOptions::new()
            .create(true)
            .append(true)
            .open(trace)
            .unwrap()
            .write_all(call.as_bytes())
            .unwrap();
    }
    let mut lies = false;
    if let [action, nth, words @ ..] = &PLAN.at[..]
        && words.iter().all(|word| word.split('|').any(|word| call.contains(word)))
    {
        let (count, nth) = (PLAN.matches.fetch_add(1, SeqCst) + 1, nth.parse().unwrap());
        match action.as_str() {
            "kill" if count == nth => unsafe { _ = libc::raise(libc::SIGKILL) },
            "freeze" if count == nth => unsafe { _ = libc::raise(libc::SIGSTOP) },
            "lie" => lies = count == nth,
            "stall" if count >= nth => {
                let root = PLAN.root.as_ref().unwrap();
                fs::write(format!("{root}.stalled"), "").unwrap();
                while !fs::exists(format!("{root}.go")).unwrap() {
                    std::thread::sleep(std::time::Duration::from_millis(10));
                }
            }
            _ => {}
        }
    }
    let mut random = fastrand::Rng::with_seed(PLAN.seed.fetch_add(1, SeqCst));
    let is_unlucky = random.u64(..PLAN.one_in) == 0;
    if is_unlucky && random.bool() {
        return fail(libc::EIO);
    }
    let result = real();
    if lies || is_unlucky { fail(libc::EIO) } else { result }
}

unsafe fn text(path: *const c_char) -> String {
    unsafe { CStr::from_ptr(path) }.to_string_lossy().into_owned()
}

fn path_of(descriptor: c_int) -> String {
    fs::read_link(format!("/proc/self/fd/{descriptor}"))
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn linkat(
    at: c_int,
    from: *const c_char,
    to_at: c_int,
    to: *const c_char,
    flags: c_int,
) -> c_int {
    unsafe {
        intercept("link", &text(to), || libc::syscall(libc::SYS_linkat, at, from, to_at, to, flags))
            as c_int
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn rename(from: *const c_char, to: *const c_char) -> c_int {
    let here = libc::AT_FDCWD;
    unsafe {
        intercept("rename", &text(to), || {
            libc::syscall(libc::SYS_renameat2, here, from, here, to, 0)
        }) as c_int
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unlink(path: *const c_char) -> c_int {
    unsafe {
        intercept("remove", &text(path), || {
            libc::syscall(libc::SYS_unlinkat, libc::AT_FDCWD, path, 0)
        }) as c_int
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsync(descriptor: c_int) -> c_int {
    intercept("sync", &path_of(descriptor), || unsafe {
        libc::syscall(libc::SYS_fsync, descriptor)
    }) as c_int
}

/// A disk that fills takes part of a write, and refuses the next.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn write(descriptor: c_int, bytes: *const c_void, length: usize) -> isize {
    let mut length = length;
    if PLAN.space.load(SeqCst) < i64::MAX && is_watched(&path_of(descriptor)) {
        let left = PLAN.space.fetch_sub(length as i64, SeqCst);
        if left <= 0 {
            return fail(libc::ENOSPC) as isize;
        }
        length = length.min(left as usize);
    }
    unsafe { libc::syscall(libc::SYS_write, descriptor, bytes, length) as isize }
}

/// A test binary has these functions in place of the C library's, and is run with no variables.
#[test]
fn without_a_root_every_call_goes_through() {
    let [first, second, third] = ["a", "b", "c"]
        .map(|name| env::temp_dir().join(format!("faulty-disk-{}-{name}", std::process::id())));
    let mut file = fs::File::create(&first).unwrap();
    file.write_all(b"whole").and_then(|()| file.sync_all()).unwrap();
    fs::rename(&first, &second).unwrap();
    fs::hard_link(&second, &third).unwrap();
    assert_eq!(fs::read(&third).unwrap(), b"whole");
    [second, third].into_iter().try_for_each(fs::remove_file).unwrap();
}
