extern "C" {
    static CHOSEN: u8;
}

fn main() {
    println!("{}", unsafe { CHOSEN });
}
