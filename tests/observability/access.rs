//! Who sees what, on the dashboard's routes and in `/metrics`.

use std::collections::BTreeSet;

use serde_json::Value;

use super::Watched;
use crate::support::Project;

const DATA_ROUTES: [&str; 3] =
    ["/metrics", "/dashboard/pipelines", "/dashboard/pipelines/acme/orders"];

/// `acme` and `zeta` each have a pipeline `orders`, whose one row and one dead letter name them.
/// `acme` also has `broken`, and `idle` has none. A tenant's token is `NAME-token`.
pub fn tenants() -> (Project, Watched) {
    let project = Project::empty();
    let tenant = |name| format!("tenant.{name} = {{ root = '{name}', token = '{name}-token' }}\n");
    let tenants = ["acme", "zeta", "idle"].map(tenant).concat();
    project.write("host.toml", format!("listen = '0'\nadmin_token = 'admin-token'\n{tenants}"));
    add_orders(&project, "acme");
    add_orders(&project, "zeta");
    project.write("acme/pipelines/broken.toml", "name = 'broken'\n'<b id=injected>' = 1\n");
    let mut weir = Watched::of(project.spawn(&["serve", "host.toml"]));
    weir.token = Some("admin-token");
    weir.metrics_when("all have begun", |metrics| {
        metrics.find("weir_table_rows_written_total", "") == Some(2.0)
            && metrics.find("weir_pipeline_status", "status=failed") == Some(1.0)
    });
    (project, weir)
}

/// A host with no token, which trusts whoever reaches it. It has `acme`'s `orders`.
pub fn open_host() -> (Project, Watched) {
    let project = Project::empty();
    project.write("host.toml", "listen = '0'\ntenant.acme.root = 'acme'\n");
    add_orders(&project, "acme");
    let weir = Watched::of(project.spawn(&["serve", "host.toml"]));
    weir.wait_for_rows(1);
    (project, weir)
}

fn add_orders(project: &Project, tenant: &str) {
    let manifest = r#"
        name = "orders"
        trigger = "100ms"
        source.events = { type = "file", path = "../orders.jsonl", follow = true }
        sink.orders = { input = "order", type = "delta", path = "../out/orders" }

        [stage.order]
        input = "events"
        plugin = "parse"
        config = { format = "json", columns = { item = "text" } }
    "#;
    project.write(&format!("{tenant}/pipelines/orders.toml"), manifest);
    let events = format!("{{\"item\":\"{tenant}'s row\"}}\n{{{tenant}'s dead letter\n");
    project.write(&format!("{tenant}/orders.jsonl"), events);
}

fn listed(weir: &Watched) -> Vec<String> {
    let list: Vec<Value> = serde_json::from_str(&weir.read("/dashboard/pipelines")).unwrap();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    list.iter().map(|it| text(&it["tenant"]) + "/" + &text(&it["name"])).collect()
}

fn measured(weir: &Watched) -> BTreeSet<String> {
    let owners = weir.metrics().0.into_iter().map(|(_, mut labels, _)| labels.remove("tenant"));
    owners.map(|tenant| tenant.unwrap_or("the host".to_owned())).collect()
}

#[test]
fn a_tenant_sees_only_its_own() {
    let (_project, mut weir) = tenants();
    assert_eq!(listed(&weir), ["acme/broken", "acme/orders", "zeta/orders"]);
    assert_eq!(Vec::from_iter(measured(&weir)), ["acme", "the host", "zeta"]);

    weir.token = Some("zeta-token");
    assert_eq!(listed(&weir), ["zeta/orders"]);
    assert_eq!(Vec::from_iter(measured(&weir)), ["zeta"]);
    let own = weir.read("/dashboard/pipelines/zeta/orders");
    assert!(own.contains("zeta's row") && own.contains("zeta's dead letter"), "{own}");
    for page in [own, weir.read("/metrics"), weir.read("/dashboard/pipelines")] {
        assert!(!page.contains("acme"), "{page}");
    }
    for name in ["orders", "broken", "missing"] {
        let (status, why) = weir.get(&format!("/dashboard/pipelines/acme/{name}"));
        let same_for_all = r#"{"error":"tenant \"acme\" has no pipeline \"NAME\""}"#;
        assert_eq!((status, &*why.replace(name, "NAME")), (404, same_for_all));
    }

    weir.token = Some("idle-token");
    assert!(listed(&weir).is_empty() && measured(&weir).is_empty());

    for token in [None, Some("acme"), Some("acme-token2")] {
        weir.token = token;
        assert_eq!(DATA_ROUTES.map(|route| weir.get(route).0), [401; 3], "with {token:?}");
    }
    let public = ["/", "/dashboard/assets/app.js", "/healthz", "/readyz"];
    assert_eq!(public.map(|route| weir.get(route).0), [200; 4]);
}

#[test]
fn another_origin_is_refused_where_no_token_is_needed() {
    let (_project, weir) = open_host();
    let rebound = weir.url.replace("http://127.0.0.1", "elsewhere.test");
    let cases: [(&[_], _); 6] = [
        (&[("origin", &*weir.url)], 200),
        (&[("origin", "http://elsewhere.test")], 403),
        (&[("origin", "http://127.0.0.1:1"), ("sec-fetch-site", "same-site")], 403),
        (&[("origin", "null")], 403),
        (&[("host", &*rebound)], 403),
        (&[("host", &*rebound), ("sec-fetch-site", "same-origin")], 403),
    ];
    for (headers, status) in cases {
        let statuses = DATA_ROUTES.map(|route| weir.get_with(route, headers).0);
        assert_eq!(statuses, [status; 3], "with {headers:?}");
    }
    for name in ["..%2Fmod.rs", "..%2Fassets%2Fapp.js", "%2Fapp.js", "app"] {
        assert_eq!(weir.get(&format!("/dashboard/assets/{name}")).0, 404, "{name}");
    }
}
