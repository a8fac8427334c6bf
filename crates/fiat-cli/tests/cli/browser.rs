//! Drives headless Chromium through its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

/// Only a browser that hangs takes this long.
const PATIENCE: Duration = Duration::from_secs(120);
/// The protocol is spoken on descriptors 3 and 4.
const START: &str = r#"for name in "$FIAT_BROWSER" chromium chromium-browser google-chrome; do
  command -v "$name" >/dev/null && exec "$name" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1
done"#;
const FLAGS: &str = "--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run \
    --disable-background-networking --disable-component-update --disable-sync --window-size=1280,900";
/// Ends once the page has been shown for the address as it is now.
const SETTLE: &str = "(async () => {
  do await new Promise((done) => requestAnimationFrame(() => setTimeout(done, 20)));
  while (document.querySelector('main')?.ariaBusy !== 'false' || document.querySelector('.quotation:empty'));
})()";

pub(crate) struct Browser {
    child: Child,
    messages: Receiver<Value>,
    /// Of the tab, once there is one.
    session: Option<Value>,
    /// Exceptions, messages of the console, dialogs, and requests for anything but the page.
    pub(crate) incidents: Vec<Value>,
    _profile: TempDir,
}

impl Browser {
    pub(crate) fn open(page: &Path) -> Self {
        let profile = TempDir::new().unwrap();
        let is_root = profile.path().metadata().unwrap().uid() == 0;
        let mut child = Command::new("sh")
            .args(["-c", START, "sh"])
            .args(
                FLAGS
                    .split_whitespace()
                    .chain(is_root.then_some("--no-sandbox")),
            )
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let ((sender, messages), pipe) = (channel(), BufReader::new(child.stdout.take().unwrap()));
        std::thread::spawn(move || {
            let mut texts = pipe.split(0).map_while(Result::ok);
            texts.try_for_each(|text| sender.send(serde_json::from_slice(&text).unwrap()))
        });
        let mut browser = Self {
            child,
            messages,
            session: None,
            incidents: Vec::new(),
            _profile: profile,
        };
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({"targetId": tab["targetId"], "flatten": true}),
        );
        browser.session = Some(attached["sessionId"].clone());
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.load(
            "Page.navigate",
            json!({"url": format!("file://{}", page.display())}),
        );
        browser
    }

    fn send(&mut self, method: &str, parameters: Value) {
        let mut message = json!({"id": 1, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        // A browser that is gone shows in the lack of an answer.
        _ = write!(self.child.stdin.as_ref().unwrap(), "{message}\0");
    }

    fn receive(&mut self) -> Value {
        let message = self.messages.recv_timeout(PATIENCE);
        let message =
            message.expect("no answer from Chromium: install it, or name it in FIAT_BROWSER");
        let is_incident = match message["method"].as_str().unwrap_or_default() {
            "Network.requestWillBeSent" => message["params"]["type"] != "Document",
            "Runtime.exceptionThrown" | "Runtime.consoleAPICalled" | "Log.entryAdded" => true,
            method => method == "Page.javascriptDialogOpening",
        };
        self.incidents.extend(is_incident.then(|| message.clone()));
        message
    }

    pub(crate) fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.send(method, parameters);
        let answer = std::iter::repeat_with(|| self.receive())
            .find(|message| message["id"] == 1)
            .unwrap();
        assert!(
            answer["error"].is_null() && answer["result"]["exceptionDetails"].is_null(),
            "{method}: {answer}"
        );
        answer["result"].clone()
    }

    fn load(&mut self, method: &str, parameters: Value) {
        self.send(method, parameters);
        let (mut is_answered, mut is_loaded) = (false, false);
        while !(is_answered && is_loaded) {
            let message = self.receive();
            is_answered |= message["id"] == 1;
            is_loaded |= is_answered && message["method"] == "Page.loadEventFired";
        }
        self.evaluate(SETTLE);
    }

    pub(crate) fn reload(&mut self) {
        self.load("Page.reload", json!({}));
    }

    pub(crate) fn evaluate(&mut self, expression: &str) -> Value {
        let parameters =
            json!({"expression": expression, "awaitPromise": true, "returnByValue": true});
        self.call("Runtime.evaluate", parameters)["result"]["value"].clone()
    }

    pub(crate) fn go(&mut self, hash: &str) {
        self.evaluate(&format!("location.hash = {}; {SETTLE}", json!(hash)));
    }

    /// The text of each element that a selector picks.
    pub(crate) fn texts(&mut self, selector: &str) -> Vec<String> {
        let all = format!(
            "[...document.querySelectorAll({})].map((node) => node.textContent)",
            json!(selector)
        );
        serde_json::from_value(self.evaluate(&all)).unwrap()
    }

    /// Clicks, with the mouse, on the first of those elements that holds some text.
    pub(crate) fn click(&mut self, selector: &str, text: &str) {
        let middle = self.evaluate(&format!(
            "{{ const node = [...document.querySelectorAll({})].find((node) => node.textContent.includes({}));
                node.scrollIntoView({{block: 'center'}});
                const box = node.getClientRects()[0];
                [box.x + Math.min(box.width / 2, 20), box.y + box.height / 2] }}",
            json!(selector),
            json!(text)
        ));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({"type": kind, "x": middle[0], "y": middle[1], "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
        self.evaluate(SETTLE);
    }

    /// Presses keys, which are parted by blanks.
    pub(crate) fn press(&mut self, keys: &str) {
        for key in keys.split(' ') {
            let (code, text) = match key {
                "Enter" => (13, "\r"),
                "Tab" => (9, ""),
                "ArrowDown" => (40, ""),
                _ => (0, key),
            };
            for kind in ["keyDown", "keyUp"] {
                let event =
                    json!({"type": kind, "key": key, "text": text, "windowsVirtualKeyCode": code});
                self.call("Input.dispatchKeyEvent", event);
            }
        }
        self.evaluate(SETTLE);
    }
}

impl Drop for Browser {
    /// It ends when its pipe closes.
    fn drop(&mut self) {
        if std::thread::panicking() {
            _ = self.child.kill();
        }
        _ = self.child.wait();
    }
}
