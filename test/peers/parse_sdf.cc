// Loads a world with the real SDF parser, and prints its errors or what it holds.
#include <iostream>
#include <sdf/sdf.hh>

int main(int, char **arguments) {
  sdf::Root root;
  const sdf::Errors errors = root.Load(arguments[1]);
  for (const auto &error : errors) std::cerr << error << '\n';
  for (uint64_t number = 0; errors.empty() && number < root.WorldByIndex(0)->ModelCount(); ++number) {
    const sdf::Model *model = root.WorldByIndex(0)->ModelByIndex(number);
    std::cout << model->Name() << ' ' << model->LinkCount() << ' ' << model->JointCount() << '\n';
  }
  return !errors.empty();
}
