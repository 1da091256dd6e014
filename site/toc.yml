- name: Home
  href: ../README.md
- name: Manual
  href: obj/docs/
- name: API
  href: obj/api/
