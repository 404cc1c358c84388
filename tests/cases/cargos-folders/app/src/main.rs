fn main() {
    let motto = std::env::current_exe().unwrap().with_file_name("assets/motto");
    println!("{:?} {} {}", std::fs::read_to_string(motto).ok(), env!("OWN"), env!("SCRATCH"));
}
