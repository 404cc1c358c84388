//! A project of several languages, with its own rules and platforms.

mod configurations;
mod languages;
mod outputs;

use buckal_tests::trials;
use libtest_mimic::Trial;

pub fn trials() -> Vec<Trial> {
    trials![
        configurations::a_member_is_skipped_on_a_platform_that_refines_its_own,
        configurations::a_constraint_chooses_the_profile_as_cargos_flag_does,
        configurations::a_projects_platform_stands_for_a_triple,
        languages::the_example_runs_in_both_profiles_and_follows_its_table,
        languages::cxx_links_each_kind_of_library_with_what_scripts_ask_for,
        languages::every_rust_program_loads_a_shared_cxx_library,
        outputs::an_edit_reaches_every_reader_of_a_location,
        outputs::a_dependencys_binary_is_a_tool;
        needs "buck2"
    ]
}
