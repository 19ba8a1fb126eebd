//! A real RabbitMQ on loopback, in a directory of its own.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use lapin::options::{BasicPublishOptions, QueueDeclareOptions};
use lapin::{BasicProperties, Channel, Connection, ConnectionProperties};
use rustix::process::{Pid, Signal, kill_process_group};

use super::{Running, block_on, free_port, open_directory, wait_for};

pub struct Broker {
    pub url: String,
    /// For AMQP, for Erlang's distribution and for its port mapper.
    ports: [u16; 3],
    directory: tempfile::TempDir,
    process: Option<Running>,
    connection: Option<(Connection, Channel)>,
}

impl Broker {
    pub fn start() -> Self {
        let ports = [free_port(), free_port(), free_port()];
        let url = format!("amqp://guest:guest@127.0.0.1:{}/%2f", ports[0]);
        let mut broker = Self { url, ports, directory: open_directory(), process: None, connection: None };
        broker.resume();
        broker
    }

    pub fn resume(&mut self) {
        let (home, [amqp, distribution, mapper]) = (self.directory.path(), self.ports.map(|port| port.to_string()));
        std::fs::write(home.join("enabled_plugins"), "[].").unwrap();
        // Debian's command on the PATH insists on the system's own directories and user.
        let debian = PathBuf::from("/usr/lib/rabbitmq/bin/rabbitmq-server");
        let server = if debian.exists() { debian } else { "rabbitmq-server".into() };
        // The shell ends its whole group when the tests' end of its input closes, however they end.
        let script = r#"epmd </dev/null & "$0" </dev/null & read -r _; kill -9 0"#;
        let mut command = Command::new("sh");
        command.args(["-c", script]).arg(server).process_group(0).current_dir(home).env("HOME", home);
        command.envs([("RABBITMQ_MNESIA_BASE", home.join("data")), ("RABBITMQ_LOG_BASE", home.join("log"))]);
        command.env("RABBITMQ_ENABLED_PLUGINS_FILE", home.join("enabled_plugins"));
        command.envs([("RABBITMQ_NODE_PORT", amqp), ("RABBITMQ_DIST_PORT", distribution), ("ERL_EPMD_PORT", mapper)]);
        command.envs([
            ("RABBITMQ_NODENAME", "test@localhost"),
            ("RABBITMQ_NODE_IP_ADDRESS", "127.0.0.1"),
            ("ERL_EPMD_ADDRESS", "127.0.0.1"),
            (
                "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS",
                "+S 1:1 -start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
            ),
        ]);
        self.process = Some(Running::start(&mut command));
        let connect = || async {
            let connection = Connection::connect(&self.url, ConnectionProperties::default()).await?;
            let channel = connection.create_channel().await?;
            channel.confirm_select(Default::default()).await.map(|()| (connection, channel))
        };
        // A connection that is made while the broker starts may never be answered.
        let attempt = || block_on(async { tokio::time::timeout(Duration::from_secs(5), connect()).await.ok()?.ok() });
        self.connection = Some(wait_for("the broker to start", attempt));
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.connection = None;
        if let Some(process) = self.process.take() {
            let _ = kill_process_group(Pid::from_raw(process.pid() as i32).unwrap(), Signal::KILL);
        }
    }

    /// Returns when the broker has the message on disk.
    pub fn publish(&self, exchange: &str, routing_key: &str, body: impl ToString) {
        let channel = &self.connection.as_ref().unwrap().1;
        let (body, persistent) = (body.to_string(), BasicProperties::default().with_delivery_mode(2));
        let options = BasicPublishOptions { mandatory: true, ..Default::default() };
        let sent =
            block_on(channel.basic_publish(exchange.into(), routing_key.into(), options, body.as_bytes(), persistent));
        let confirmation = block_on(sent.unwrap()).unwrap();
        assert!(confirmation.is_ack() && confirmation.take_message().is_none(), "no queue took the message");
    }

    /// How many messages of a queue wait for a consumer, and how many consumers it has.
    pub fn queue(&self, name: &str) -> (u32, u32) {
        let passive = QueueDeclareOptions { passive: true, ..Default::default() };
        let queue =
            block_on(self.connection.as_ref().unwrap().1.queue_declare(name.into(), passive, Default::default()));
        queue.map(|queue| (queue.message_count(), queue.consumer_count())).unwrap()
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        self.kill();
    }
}
