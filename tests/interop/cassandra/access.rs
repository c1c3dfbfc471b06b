//! TLS, passwords and grants.

use super::proxy::{Proxy, Verdict};
use super::{TABLE, add, cluster, ids, project, with_server};
use crate::azure_services::cassandra::SINK;
use crate::azure_services::tenants::serve;
use crate::event_hubs::span;
use crate::support::Project;
use crate::support::azure::Azure;
use crate::support::scenario::{FILES, PARSE, event};

#[test]
#[ignore = "cargo xtask interop"]
fn the_certificate_must_be_trusted_and_be_for_the_name_in_hosts() {
    with_server(|server| {
        server.run(TABLE);
        let mut project = project(server.port);
        add(&project, 0..3, 3);
        project.set("SSL_CERT_FILE", project.path("roots.pem").display());
        project.edit("tls = false", "");
        project.write("roots.pem", &server.certificate);
        project.try_run(&["--once"]).failed(1, &["certificate is not trusted", "127.0.0.1"]);

        project.edit("127.0.0.1", "localhost");
        let other = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        project.write("roots.pem", other.cert.pem());
        project.try_run(&["--once"]).failed(1, &["certificate is not trusted"]);

        project.write("roots.pem", &server.certificate);
        project.run(&["--once"]);
        assert_eq!(ids(server), span(0..3));
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn a_wrong_password_fails_and_a_rotated_one_is_picked_up() {
    with_server(|server| {
        server.run(TABLE);
        server.run("CREATE ROLE weir WITH PASSWORD = 'first-password' AND LOGIN = true");
        let proxy = Proxy::start(server.port);
        let mut project = project(proxy.port);
        let azure = Azure::start(&mut project);
        project.edit("username = 'cassandra'\npassword = 'cassandra'", "# user");
        project.try_run(&[]).failed(1, &["needs a password"]);
        project.edit("# user", "username = 'weir'\npassword = '${keyvault:kv/password}'");
        azure.set_secret("kv/password", "wrong-password");
        let stderr = project.try_run(&[]).failed(1, &["refused the user"]).stderr;
        assert!(!stderr.contains("wrong-password"), "{stderr}");

        azure.set_secret("kv/password", "first-password");
        add(&project, 0..3, 9);
        let mut run = project.start(&[]);
        run.wait_until("the first rows arrived", |_| ids(server) == span(0..3));
        azure.set_secret("kv/password", "second-password");
        server.run("ALTER ROLE weir WITH PASSWORD = 'second-password'");
        proxy.judge(|write| if write == 0 { Verdict::Cut } else { Verdict::Pass });
        add(&project, 3..9, 9);
        run.wait_until("the rest arrived", |_| ids(server) == span(0..9));
        let stderr = run.stop().said(&["has been rotated"]).stderr;
        assert!(!stderr.contains("-password"), "{stderr}");
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn a_tenant_writes_through_its_grant_and_its_memory_pays_for_the_rows() {
    with_server(|server| {
        let columns: Vec<_> = (0..200).map(|column| format!("c{column}")).collect();
        server.run(TABLE);
        server.run(&format!(
            "CREATE TABLE k.wide (id int PRIMARY KEY, {} text)",
            columns.join(" text, ")
        ));
        let project = Project::empty();
        project.write(
            "out/pipelines/in/a.jsonl",
            (0..200).map(|id| event(id, &format!("{id:04000}"), id)).collect::<String>(),
        );
        // These rows are small until each value is given to every column.
        let wide =
            format!("'wide'\ncolumns = {{ id = 'id', {} = 'key' }}", columns.join(" = 'key', "));
        let grants = format!(
            "limits.memory = '96MiB'\n[tenant.acme.cassandra.main]\n{}",
            cluster(server.port)
        );
        let manifest = format!("{FILES}{PARSE}{SINK}");

        let mut host = serve(&project, &grants, &[("rows", manifest.replace("'t'", &wide))]);
        host.wait_until("it ran out", |host| host.stderr().contains("`limits.memory` of 96MiB"));
        assert!(server.rows("id", "k.wide").is_empty());
        project.write("out/pipelines/rows.toml", format!("name = 'rows'\n{manifest}"));
        host.wait_until("the narrow rows arrived", |_| ids(server) == span(0..200));
    });
}
