#include <cmath>
#include <cstdio>
#include <cstdlib>

extern "C" double units_metres(double amount, const char* unit);
extern "C" bool units_are_checked();

int main(int count, char** arguments) {
  double metres = count == 3 ? units_metres(std::atof(arguments[1]), arguments[2]) : NAN;
  if (std::isnan(metres)) {
    std::fputs("usage: convert AMOUNT UNIT, with a unit from table/units.txt\n", stderr);
    return 2;
  }
  std::printf("%g m (%s)\n", metres, units_are_checked() ? "dev" : "release");
}
