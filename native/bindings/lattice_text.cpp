// The lattice tokenisers. A fault in the text is a ValueError whose arguments are (line, cause).
#include "bindings.h"
#include "kaldi_text.h"
#include "slf.h"

namespace rescore {
namespace {

nb::bytes to_bytes(std::string_view text) { return nb::bytes(text.data(), text.size()); }

nb::list to_list(const std::vector<std::string_view>& texts) {
  nb::list list;
  for (const auto text : texts) list.append(to_bytes(text));
  return list;
}

template <class Parse>
auto without_gil(const nb::bytes& text, size_t offset, Parse parse) {
  if (offset > text.size() || text.size() > INT32_MAX) throw std::out_of_range("no such text");
  const std::string_view rest(text.c_str() + offset, text.size() - offset);
  try {
    nb::gil_scoped_release released;
    return parse(rest);
  } catch (const TextError& error) {
    PyErr_SetObject(PyExc_ValueError, nb::make_tuple(error.line, to_bytes(error.what())).ptr());
    throw nb::python_error();
  }
}

nb::dict to_dict(SlfRows& rows) {
  nb::dict fields;
  fields["line"] = to_numpy(std::move(rows.line));
  for (auto [name, column] : {std::pair{"I", &rows.node}, {"S", &rows.source}, {"E", &rows.target},
                              {"W", &rows.word}, {"out", &rows.shown}, {"L", &rows.sublattice}})
    if (!column->empty()) fields[name] = to_numpy(std::move(*column));
  for (auto& [name, column] : rows.numbers) fields[name.c_str()] = to_numpy(std::move(column));
  return fields;
}

nb::tuple slf(const nb::bytes& text, size_t offset, bool escapes, size_t max_rows) {
  auto lattice = without_gil(text, offset, [&](auto rest) { return parse_slf(rest, escapes, max_rows); });
  nb::list header;
  for (const auto& field : lattice.header)
    header.append(nb::make_tuple(to_bytes(field.name), to_bytes(field.value), field.line));
  return nb::make_tuple(header, to_dict(lattice.nodes), to_dict(lattice.links),
                        to_list(lattice.spellings), lattice.bytes, lattice.lines);
}

nb::tuple kaldi(const nb::bytes& text, size_t max_rows) {
  auto rows = without_gil(text, 0, [&](auto rest) { return parse_kaldi(rest, max_rows); });
  return nb::make_tuple(to_numpy(std::move(rows.line)), to_numpy(std::move(rows.source)),
                        to_numpy(std::move(rows.target)), to_numpy(std::move(rows.word)),
                        to_numpy(std::move(rows.graph)), to_numpy(std::move(rows.acoustic)),
                        to_numpy(std::move(rows.frames)), to_list(rows.spellings));
}

const Binding binding([](nb::module_& m) {
  m.def("parse_slf", &slf, "text"_a, "offset"_a, "escapes"_a, "max_rows"_a);
  m.def("parse_kaldi", &kaldi, "text"_a, "max_rows"_a);
});

}  // namespace
}  // namespace rescore
