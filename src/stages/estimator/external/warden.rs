//! Ends a command, and all that it has started, when it is dropped or this program ends in any way.

use std::io;
use std::process::{Child, Command};

/// A process that ends its group once its input ends, which the system sees to however this program ends. The command and
/// all that it starts are in that group.
#[cfg(unix)]
pub(super) struct Warden(Child);

#[cfg(unix)]
impl Warden {
    pub(super) fn spawn(command: &mut Command) -> io::Result<(Child, Self)> {
        use std::os::unix::process::CommandExt;
        use std::process::Stdio;

        // A signal to this program's own group, as from Ctrl-C, must not reach the warden.
        let warden = Command::new("/bin/sh")
            .args(["-c", "trap '' HUP INT TERM; read -r line; kill -s KILL 0"])
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .map(Self)?;
        Ok((command.process_group(warden.0.id() as i32).spawn()?, warden))
    }
}

#[cfg(unix)]
impl Drop for Warden {
    fn drop(&mut self) {
        // Waiting closes its input.
        let _ = self.0.wait();
    }
}

/// A job object whose processes end when its handle is closed, which the system does however this program ends.
#[cfg(windows)]
pub(super) struct Warden {
    _job: win32job::Job,
}

#[cfg(windows)]
impl Warden {
    pub(super) fn spawn(command: &mut Command) -> io::Result<(Child, Self)> {
        use std::os::windows::io::AsRawHandle;
        use std::os::windows::process::CommandExt;

        /// With this flag, Ctrl-C in the console reaches only this program, which then ends the command in good order.
        const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;

        let job = win32job::Job::create_with_limit_info(
            win32job::ExtendedLimitInfo::new().limit_kill_on_job_close(),
        )?;
        let mut child = command.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn()?;
        // A command that has already ended cannot join a job, and its exit status tells why it did.
        if let Err(error) = job.assign_process(child.as_raw_handle() as isize)
            && child.try_wait()?.is_none()
        {
            child.kill()?;
            return Err(error.into());
        }
        Ok((child, Self { _job: job }))
    }
}
