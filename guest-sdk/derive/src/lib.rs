//! `#[derive(Row)]`. Use it through `weir_sdk`.

use proc_macro::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Data, DataStruct, DeriveInput, Error, Fields, parse_macro_input};

/// Makes a struct a row: each field is the column of the same name.
#[proc_macro_derive(Row)]
pub fn derive_row(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let Data::Struct(DataStruct { fields: Fields::Named(fields), .. }) = &input.data else {
        let message = "a row is a struct with named fields";
        return Error::new_spanned(&input.ident, message).to_compile_error().into();
    };
    let row = &input.ident;
    let idents: Vec<_> = fields.named.iter().filter_map(|field| field.ident.as_ref()).collect();
    let names: Vec<_> = idents.iter().map(|ident| ident.unraw().to_string()).collect();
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
