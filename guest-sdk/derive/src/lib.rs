//! `#[derive(Row)]`. Use it through `weir_sdk`.

#![deny(missing_docs)]

use proc_macro::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Data, DataStruct, DeriveInput, Error, Field, Fields, LitStr, Result, parse_macro_input};

/// Makes a struct a row: each field is the column of the same name, or the one that
/// `#[row(rename = "...")]` names.
#[proc_macro_derive(Row, attributes(row))]
pub fn derive_row(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let Data::Struct(DataStruct { fields: Fields::Named(fields), .. }) = &input.data else {
        let message = "a row is a struct with named fields";
        return Error::new_spanned(&input.ident, message).to_compile_error().into();
    };
    let row = &input.ident;
    let idents: Vec<_> = fields.named.iter().filter_map(|field| field.ident.as_ref()).collect();
    let names = match fields.named.iter().map(column_name).collect::<Result<Vec<_>>>() {
        Ok(names) => names,
        Err(error) => return error.to_compile_error().into(),
    };
    let types = fields.named.iter().map(|field| &field.ty);
    let places: Vec<_> = (0..idents.len()).collect();
    quote! {
        impl ::weir_sdk::Row for #row {
            const FIELDS: &'static [(&'static str, ::weir_sdk::DataType)] =
                &[#((#names, <#types as ::weir_sdk::Cell>::DATA_TYPE)),*];

            fn from_values<'a>(
                value: impl Fn(usize) -> ::weir_sdk::Value<'a>,
            ) -> ::weir_sdk::Result<Self> {
                Ok(Self { #(#idents: ::weir_sdk::Cell::read(value(#places), #names)?),* })
            }

            fn values(&self) -> impl Iterator<Item = ::weir_sdk::Value<'_>> {
                [#(::weir_sdk::Cell::value(&self.#idents)),*].into_iter()
            }
        }
    }
    .into()
}

fn column_name(field: &Field) -> Result<String> {
    let mut name = field.ident.as_ref().map(|ident| ident.unraw().to_string()).unwrap_or_default();
    for attribute in field.attrs.iter().filter(|attribute| attribute.path().is_ident("row")) {
        attribute.parse_nested_meta(|option| {
            if !option.path.is_ident("rename") {
                return Err(option.error("the only option is `rename = \"column\"`"));
            }
            name = option.value()?.parse::<LitStr>()?.value();
            Ok(())
        })?;
    }
    Ok(name)
}
