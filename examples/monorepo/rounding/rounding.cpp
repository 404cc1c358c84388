#include <cmath>

extern "C" double to_hundredths(double value) {
  return std::round(value * 100) / 100;
}
